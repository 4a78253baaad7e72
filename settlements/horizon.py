"""How far ahead a figure can be known. The portal refuses later ones, since nobody can have measured them."""

from collections.abc import Callable, Iterator
from datetime import datetime
from typing import Any

import polars as pl

from prdportal.accounts.actors import Actor
from prdportal.errors import Problem
from prdportal.imports.models import Upload
from prdportal.market.clock import DAY, HOUR, INTERVAL, day_end, describe_moment, floor_hour, operating_day
from settlements.prices.checks import faults

ADVICE = "Check the date and the time zone, or leave it out."


def has_clock(actor: Actor, upload: Upload | None) -> bool:
    """Whether these figures must be known by now. A market folder is history, and may be of any date."""
    return not actor.is_system or bool(upload and upload.is_fetched)


def last_metered_hour(now: datetime) -> datetime:
    """The beginning of the latest hour that has ended."""
    return floor_hour(now) - HOUR


def last_day_ahead_hour(now: datetime) -> datetime:
    """The beginning of tomorrow's last hour."""
    return day_end(operating_day(now) + DAY) - HOUR


def last_price_beginning(market: str, now: datetime) -> datetime:
    """A real-time price is published as its five minutes begin."""
    return last_day_ahead_hour(now) if market == "DA" else now


def early_prices(prices: pl.DataFrame, now: datetime) -> Iterator[Problem]:
    """An hour's real-time price is the mean of its twelve, so it waits for the last of them."""
    is_day_ahead, beginning_at = pl.col("market") == "DA", pl.col("beginning_at")
    last_interval = beginning_at + pl.duration(minutes=pl.col("minutes")) - INTERVAL
    yield from faults(prices, ~is_day_ahead & (last_interval > now), _not_yet("A real-time price", "beginning_at"))
    yield from faults(
        prices, is_day_ahead & (beginning_at > last_day_ahead_hour(now)), _not_cleared("A price", "beginning_at")
    )


def early_actuals(rows: pl.DataFrame, figures: list[str], what: str, now: datetime) -> Iterator[Problem]:
    """The hourly rows that give any of these figures before their hour has ended."""
    is_early = _gives(figures) & (pl.col("hour_beginning_at") > last_metered_hour(now))
    return faults(rows, is_early, _not_yet(what, "hour_beginning_at"))


def early_day_ahead(rows: pl.DataFrame, figures: list[str], what: str, now: datetime) -> Iterator[Problem]:
    """The hourly rows that give any of these figures for a day after tomorrow."""
    is_early = _gives(figures) & (pl.col("hour_beginning_at") > last_day_ahead_hour(now))
    return faults(rows, is_early, _not_cleared(what, "hour_beginning_at"))


def not_yet_known(what: str, beginning_at: datetime) -> str:
    return f"{what} from {describe_moment(beginning_at)} cannot be known yet. {ADVICE}"


def _gives(figures: list[str]) -> pl.Expr:
    return pl.any_horizontal(pl.col(figures).is_not_null())


def _not_yet(what: str, name: str) -> Callable[[dict[str, Any]], str]:
    return lambda row: not_yet_known(what, row[name])


def _not_cleared(what: str, name: str) -> Callable[[dict[str, Any]], str]:
    return lambda row: f"{not_yet_known(what, row[name])} The day-ahead market clears only as far as tomorrow."
