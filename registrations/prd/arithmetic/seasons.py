"""Pairing seasonal offers, as proposed."""

from collections.abc import Mapping
from decimal import Decimal
from fractions import Fraction

from prdportal.market.clock import days_between, delivery_year_dates
from prdportal.market.money import round6

SUMMER, WINTER = "summer", "winter"
SUMMER_MONTHS = (6, 7, 8, 9, 10, 5)


def days_in_year(year: int) -> int:
    return len(days_between(*delivery_year_dates(year)))


def credited_days(season: str, year: int) -> int:
    days = days_between(*delivery_year_dates(year))
    return sum((day.month in SUMMER_MONTHS) == (season == SUMMER) for day in days)


def day_weighted_mw(ucap_mw: Decimal, season: str, year: int) -> Decimal:
    return round6(Fraction(ucap_mw) * credited_days(season, year) / days_in_year(year))


def lineage(lda: int, parents: Mapping[int, int | None]) -> list[int]:
    """The LDA, and then each one that it lies within."""
    line = [lda]
    while (parent := parents.get(line[-1])) is not None and parent not in line:
        line.append(parent)
    return line


def lowest_containing(one: int, other: int, parents: Mapping[int, int | None]) -> int | None:
    around_other = lineage(other, parents)
    return next((lda for lda in lineage(one, parents) if lda in around_other), None)
