"""Keeping tallies in step with enrolments and parameters."""

import json
from collections.abc import Collection
from datetime import datetime

from django.db import transaction
from django.db.models import Q

from prdportal.bulk import copy_rows
from registrations.lookups import among
from registrations.models import Registration
from registrations.prd.arithmetic.position import Step
from registrations.prd.factors import FactorBook
from registrations.prd.models import Tally
from registrations.prd.valuing import measure, whole_years

COLUMNS = ("provider_id", "area_id", *Step._fields)


def retally(registration_ids: Collection[int], now: datetime) -> None:
    """The caller has locked the registrations."""
    measured = measure(registration_ids, FactorBook())
    Tally.objects.filter(among("registration", registration_ids)).delete()
    rows = [
        (*holder, *step[:-2], json.dumps(step.nominal_w), step.plc_kw)
        for holder, steps in measured.items()
        for step in steps
    ]
    if rows:
        copy_rows(Tally, COLUMNS, rows)


def retally_outrun(*, now: datetime) -> None:
    """After a forecast has changed. Until then positions are just as right, but slower to read."""
    book = FactorBook()
    dated = Tally.objects.values_list("area", "registration__first_date", "registration__last_date")
    for area, first, last in dated.distinct():
        assert first
        if bases := [str(basis) for basis in book.every_basis(area, whole_years(first, last))]:
            alike = Q(area=area, registration__first_date=first, registration__last_date=last)
            if outrun := set(
                Tally.objects.filter(alike).exclude(nominal_w__has_keys=bases).values_list("registration", flat=True)
            ):
                with transaction.atomic():
                    locked = Registration.objects.filter(pk__in=outrun).select_for_update(no_key=True).order_by("pk")
                    retally(list(locked.values_list("pk", flat=True)), now)
