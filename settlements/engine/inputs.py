"""PJM's inputs to one settlement: each is noted as it is read, and each that is missing becomes a finding."""

from collections.abc import Collection
from datetime import date, datetime
from decimal import Decimal
from typing import Any

from prdportal.market.clock import INTERVAL, describe_hour, describe_moment
from prdportal.market.money import to_units
from prdportal.market.parameters import MissingParameter
from prdportal.wording import counted, listed
from settlements.arithmetic.timetable import Intervals
from settlements.engine.batch import Batch, Terms
from settlements.engine.results import Code, Finding
from settlements.prices.selectors import Quote

MOST_NAMED = 12


class Inputs:
    def __init__(self, batch: Batch, terms: Terms, day: date) -> None:
        self.batch, self.terms, self.day = batch, terms, day
        self.findings: list[Finding] = []
        self.price_ids: list[int] = []
        self.trace: dict[str, Any] = {"parameters": {}}

    def parameter(self, name: str) -> Any:
        try:
            value, row = self.batch.parameters.in_force(name, self.terms.zone, self.day)
        except MissingParameter as missing:
            self.findings.append(Finding(Code.PARAMETER, str(missing)))
            return None
        self.trace["parameters"][name] = row.id if row else None
        return value

    def deration(self, hour: datetime) -> Decimal:
        if uploaded := self.batch.derations.get((self.terms.edc_id, self.terms.whole_zone, hour)):
            self.trace.setdefault("derations", []).append(uploaded.id)
            return uploaded.value
        return self.parameter("loss_deration_factor")

    def awards_w(self, registration_id: int, hours: Collection[datetime]) -> dict[datetime, int]:
        found = {hour: award for hour in hours if (award := self.batch.awards.get((registration_id, hour)))}
        if found:
            self.trace["awards"] = [award.id for award in found.values()]
        return {hour: to_units(award.value, 6) for hour, award in found.items()}

    def five_minute_lmps(self, pnode_id: int, intervals: Intervals) -> dict[datetime, tuple[int, ...]]:
        self.trace["pnode"] = pnode_id
        lmps = {}
        for hour, numbers in intervals.items():
            if not (found := self.batch.prices.five_minute(pnode_id, hour, numbers)):
                return self._with_stand_ins(pnode_id, intervals)
            lmps[hour] = found.lmps
            self.price_ids += found.ids
        return lmps

    def hourly_lmps(self, pnode_id: int, hours: Collection[datetime]) -> dict[datetime, int]:
        self.trace["pnode"] = pnode_id
        quotes = {hour: self.batch.prices.rt_of_hour(pnode_id, hour) for hour in hours}
        return self._hourly(
            quotes, f"Pnode {pnode_id} has neither an hourly real-time price nor twelve five-minute ones"
        )

    def day_ahead_lmps(self, pnode_id: int, hours: Collection[datetime]) -> dict[datetime, int]:
        quotes = {hour: self.batch.prices.day_ahead(pnode_id, hour) for hour in hours}
        return self._hourly(quotes, f"Pnode {pnode_id} has no day-ahead price")

    def _hourly(self, quotes: dict[datetime, Quote | None], lack: str) -> dict[datetime, int]:
        if missing := [describe_hour(hour) for hour, quote in quotes.items() if not quote]:
            self.findings.append(Finding(Code.PRICE, f"{lack} for {listed(missing, MOST_NAMED)}."))
        self.price_ids += [pk for quote in quotes.values() if quote for pk in quote.ids]
        return {hour: to_units(quote.lmp, 6) for hour, quote in quotes.items() if quote}

    def _with_stand_ins(self, pnode_id: int, intervals: Intervals) -> dict[datetime, tuple[int, ...]]:
        book = self.batch.prices.book
        lmps: dict[datetime, tuple[int, ...]] = dict.fromkeys(intervals, ())
        missing, hourly_would_do = [], True
        for hour, numbers in intervals.items():
            for moment in (hour + INTERVAL * number for number in sorted(numbers)):
                quote = book.five_minute(pnode_id, moment)
                if not quote and self.parameter("allow_hourly_prices") and (quote := book.hourly_rt(pnode_id, hour)):
                    self.trace.setdefault("hourly_prices", []).append(moment.isoformat())
                if quote:
                    lmps[hour] += (to_units(quote.lmp, 6),)
                    self.price_ids += quote.ids
                else:
                    missing.append(describe_moment(moment))
                    hourly_would_do = hourly_would_do and book.hourly_rt(pnode_id, hour) is not None
        if missing:
            hint = " An hourly price is loaded, but allow_hourly_prices is 0." if hourly_would_do else ""
            what = f"{counted(len(missing), 'five-minute interval')}, beginning {listed(missing, MOST_NAMED)}"
            self.findings.append(Finding(Code.PRICE, f"Pnode {pnode_id} has no real-time price for {what}.{hint}"))
        return lmps
