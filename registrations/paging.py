from typing import Any

from django.db.models import QuerySet

from prdportal.web.paging import HugePaginator, sorted_without_index
from registrations.lookups import by_index
from registrations.models import Location

BY_ACCOUNT = {"location__account": "", "-location__account": "-"}


class LocationPaginator(HugePaginator):
    """For a huge table whose rows each have a `location`."""

    def sorted_keys(self, records: QuerySet[Any], most: int) -> QuerySet[Any, Any]:
        first, *others = records.query.order_by
        if len(others) == 1 and (sign := BY_ACCOUNT.get(str(first))) is not None:
            # Reading the locations in one sweep takes less than half the time of a join.
            theirs = Location.objects.filter(by_index("pk", records.order_by().values("location")))
            earliest = sorted_without_index(theirs.order_by(f"{sign}account", f"{sign}pk")).values("pk")[:most]
            records = records.filter(by_index("location", earliest)).order_by(first, f"{sign}location", *others)
        return super().sorted_keys(records, most)
