"""The PRD parameters in force, by area and day."""

from datetime import date
from functools import cached_property
from typing import Any

from prdportal.market.models import Parameter
from prdportal.market.parameters import MissingParameter
from prdportal.market.selectors import parameter_book
from registrations.prd.arithmetic.values import Basis, Factors
from registrations.spans import Span


class FactorBook:
    """`rules` stands in for the `prd_rules` parameter, to ask what the other rule set would give."""

    def __init__(self, rules: str | None = None) -> None:
        self._parameters, self._rules = parameter_book(), rules

    def on(self, area: str, day: date) -> Factors:
        factors = Factors(*(self._value(name, area, day) for name in Factors._fields))
        return factors._replace(prd_rules=self._rules) if self._rules else factors

    def through(self, area: str, span: Span) -> dict[date, Factors]:
        """By the date from which they apply."""
        found = {span.first: (latest := self.on(area, span.first))}
        for day in self._change_dates:
            if span.first < day <= span.last and (factors := self.on(area, day)) != latest:
                found[day] = latest = factors
        return found

    def every_basis(self, area: str, span: Span) -> tuple[Basis, ...]:
        """Those of both seasons, whichever rules are in force."""
        pairs = ((factors.summer, factors.winter) for factors in self.through(area, span).values())
        return tuple(sorted({basis for pair in pairs for basis in pair if basis}))

    @cached_property
    def _change_dates(self) -> list[date]:
        rows = Parameter.objects.current().filter(name__in=Factors._fields)
        return sorted(set(rows.values_list("effective_from", flat=True)))

    def _value(self, name: str, area: str, day: date) -> Any:
        try:
            return self._parameters.value(name, area, day)
        except MissingParameter:
            return None
