"""The Data Miner feeds that the portal fetches, and when each day's rows are worth asking for."""

from dataclasses import dataclass
from datetime import date, datetime

from prdportal.market.clock import DAY, at_ept


@dataclass(frozen=True)
class Feed:
    name: str
    label: str
    figures: tuple[str, ...]
    days_after: tuple[int, ...] = ()
    """A day is asked for this many days after it: once when it is published, and again for PJM's revisions."""
    hour: int = 12
    minutes: int = 60
    has_pnodes: bool = True

    @property
    def is_live(self) -> bool:
        return not self.days_after

    @property
    def fields(self) -> tuple[str, ...]:
        return ("datetime_beginning_utc", *(("pnode_id", "pnode_name") if self.has_pnodes else ()), *self.figures)

    def due_at(self, day: date, days_after: int) -> datetime:
        return at_ept(day + days_after * DAY, self.hour)


LIVE = Feed("rt_unverified_fivemin_lmps", "Five-minute prices, unverified", ("total_lmp_rt",), minutes=5)
LOAD = Feed("hrl_load_metered", "Metered load", ("zone", "load_area", "mw"), (2, 10, 45), has_pnodes=False)
FEEDS = {
    feed.name: feed
    for feed in (
        LIVE,
        Feed("rt_fivemin_hrl_lmps", "Five-minute prices", ("total_lmp_rt", "row_is_current"), (1, 10), minutes=5),
        Feed("rt_hrl_lmps", "Hourly real-time prices", ("total_lmp_rt", "row_is_current"), (1, 10)),
        Feed("da_hrl_lmps", "Day-ahead prices", ("total_lmp_da", "row_is_current"), (-1, 10), hour=14),
        LOAD,
    )
}
