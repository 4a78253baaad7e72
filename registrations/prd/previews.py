"""The nominal value of a form that is not yet confirmed."""

from collections.abc import Mapping
from datetime import datetime
from decimal import Decimal
from functools import cached_property
from typing import Any

from django.db.models import Count, Sum

from prdportal.market.clock import DAY, operating_day
from prdportal.market.money import from_units
from registrations.models import Version
from registrations.prd.arithmetic.seasons import WINTER
from registrations.prd.arithmetic.values import SUMMER_NEEDS, Basis, nominal_kw
from registrations.prd.factors import FactorBook
from registrations.prd.valuing import FIGURES_OF, WITHOUT_WINTER, nominal_w


class Preview:
    """On the first day that it could be in force. `typed` holds one location's figures."""

    def __init__(self, version: Version, now: datetime, typed: Mapping[str, Any] | None = None) -> None:
        self.version, self.typed = version, typed or {}
        self.day = max(version.effective_date, operating_day(now) + DAY)
        self.factors = FactorBook().on(version.sub_zone_id or version.registration.zone_id, self.day)

    @property
    def lacking(self) -> list[str]:
        return self.factors.lacking(*SUMMER_NEEDS)

    @property
    def summer_kw(self) -> Decimal | None:
        return self._typed_kw(self.factors.summer)

    @property
    def winter_kw(self) -> Decimal | None:
        return self._typed_kw(self.factors.winter)

    @cached_property
    def total_kw(self) -> dict[str, Decimal]:
        """Of the locations that are listed, by season. Winter is left out unless all have its figures."""
        sums = {
            basis.season: Sum(nominal_w(basis), default=0)
            for basis in (self.factors.summer, self.factors.winter)
            if basis
        }
        found = self.version.listed.filter(denied=False).aggregate(lacking=Count("pk", filter=WITHOUT_WINTER), **sums)
        known = [season for season in sums if season != WINTER or not found["lacking"]]
        return {season: from_units(int(found[season]), 3) for season in known}

    def _typed_kw(self, basis: Basis | None) -> Decimal | None:
        peak_kw, mesl_kw = (self.typed.get(name) for name in FIGURES_OF[basis.season]) if basis else (None, None)
        if basis is None or peak_kw is None or mesl_kw is None:
            return None
        return nominal_kw(peak_kw, mesl_kw, basis, self.version.loss_factor)
