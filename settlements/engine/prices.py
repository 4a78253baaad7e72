"""A batch's prices. Five-minute ones are read a row for each pnode and hour, as whole millionths of a dollar."""

from collections.abc import Collection
from datetime import datetime
from functools import cached_property
from typing import NamedTuple

from django.db import connection

from prdportal.market.clock import INTERVALS_PER_HOUR
from settlements.prices.models import Market
from settlements.prices.selectors import PriceBook, Quote, price_book

FIVE_MINUTE_PRICES = """
    SELECT pnode_id, hours.number,
        array_agg(date_part('epoch', beginning_at - hours.at)::int / 300),
        array_agg((lmp * 1000000)::bigint),
        array_agg(id)
    FROM unnest(%s::timestamptz[]) WITH ORDINALITY hours (at, number), unnest(%s::bigint[]) pnodes (pnode),
    LATERAL (
        SELECT * FROM prices_price WHERE pnode_id = pnode AND market = 'RT' AND minutes = 5 AND superseded_at IS NULL
            AND beginning_at >= hours.at AND beginning_at < hours.at + interval '1 hour'
        ORDER BY beginning_at
    ) price
    GROUP BY 1, 2"""


class Prices(NamedTuple):
    lmps: tuple[int, ...]
    ids: tuple[int, ...]


class BatchPrices:
    def __init__(self, pnode_ids: Collection[int], hours: Collection[datetime]) -> None:
        self._pnode_ids, self._hours = list(pnode_ids), list(hours)
        self._rt_of_hour: dict[tuple[int, datetime], Quote | None] = {}

    @cached_property
    def book(self) -> PriceBook:
        """Every price, read only if an hour's is wanted: under the 2003 rules, or to stand in."""
        return price_book(self._pnode_ids, self._hours)

    def day_ahead(self, pnode_id: int, hour: datetime) -> Quote | None:
        return self._day_ahead.day_ahead(pnode_id, hour)

    def rt_of_hour(self, pnode_id: int, hour: datetime) -> Quote | None:
        if (key := (pnode_id, hour)) not in self._rt_of_hour:
            self._rt_of_hour[key] = self.book.rt_of_hour(pnode_id, hour)
        return self._rt_of_hour[key]

    def five_minute(self, pnode_id: int, hour: datetime, intervals: Collection[int]) -> Prices | None:
        """In order. None unless each of these intervals has a price of its own."""
        numbers, prices = self._five_minute.get((pnode_id, hour), ((), None))
        if len(intervals) == len(numbers) == INTERVALS_PER_HOUR:
            return prices
        places = [place for place, number in enumerate(numbers) if number in intervals]
        if not prices or len(places) < len(intervals):
            return None
        return Prices(tuple([prices.lmps[place] for place in places]), tuple([prices.ids[place] for place in places]))

    @cached_property
    def _day_ahead(self) -> PriceBook:
        return price_book(self._pnode_ids, self._hours, [Market.DA])

    @cached_property
    def _five_minute(self) -> dict[tuple[int, datetime], tuple[tuple[int, ...], Prices]]:
        found = {}
        with connection.cursor() as cursor:
            cursor.execute(FIVE_MINUTE_PRICES, [self._hours, self._pnode_ids])
            for pnode_id, position, *columns in cursor.fetchall():
                numbers, lmps, ids = zip(*sorted(zip(*columns, strict=True)), strict=True)
                found[pnode_id, self._hours[position - 1]] = (numbers, Prices(lmps, ids))
        return found
