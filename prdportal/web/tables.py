"""Columns that show a value one way and export it plainly."""

from datetime import datetime
from decimal import Decimal
from typing import Any

import django_tables2 as tables

from prdportal.market.clock import EPT, describe_moment
from prdportal.templatetags.portal import badge, number
from prdportal.wording import dollars


class NumberColumn(tables.Column):
    def __init__(self, *args: Any, places: int | None = None, **kwargs: Any) -> None:
        self.places = places
        super().__init__(*args, attrs={"cell": {"class": "num"}}, **kwargs)

    def render(self, value: Decimal) -> str:
        return number(value, self.places)

    def value(self, value: Decimal) -> Decimal:
        return value


class MoneyColumn(NumberColumn):
    def render(self, value: Decimal) -> str:
        return dollars(value)


class MomentColumn(tables.Column):
    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, attrs={"td": {"class": "text-nowrap"}}, **kwargs)

    def render(self, value: datetime) -> str:
        return describe_moment(value)

    def value(self, value: datetime | None) -> str | None:
        """The long day's repeated hour says EDT or EST, so that an export can be uploaded again."""
        if value is None:
            return None
        local = value.astimezone(EPT)
        is_repeated = local.replace(fold=0).utcoffset() != local.replace(fold=1).utcoffset()
        return f"{local:%Y-%m-%d %H:%M %Z}" if is_repeated else describe_moment(value)


class DayColumn(tables.Column):
    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, attrs={"td": {"class": "text-nowrap"}}, **kwargs)


class SortedDayColumn(DayColumn):
    """Sorted by an expression, such as one that has an index."""

    def __init__(self, *args: Any, key: Any, **kwargs: Any) -> None:
        self.key = key
        super().__init__(*args, **kwargs)

    def order(self, queryset: Any, is_descending: bool) -> tuple[Any, bool]:
        return queryset.order_by(self.key.desc() if is_descending else self.key.asc()), True


class StatusColumn(tables.Column):
    def render(self, value: str) -> str:
        return badge(value)

    def value(self, value: str) -> str:
        return value
