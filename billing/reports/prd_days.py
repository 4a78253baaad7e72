"""A shadow bill's table of registered and credited MW."""

from datetime import date
from typing import Any

from prdportal.accounts.selectors import members
from prdportal.errors import Problem
from prdportal.market.clock import month_end
from registrations.prd.arithmetic.position import Stretch
from registrations.prd.positions import positions
from registrations.spans import Span

HEADINGS = ("date", "provider", "zone", "lse", "registered_mw", "credited_mw")


def prd_gaps(month: date) -> list[Problem]:
    """What keeps a position from being worked out, even where there is no commitment to bill."""
    return [
        Problem(f"PRD of {code} in {area}, {one.span}: {gap}.")
        for code, area, one in _stretches(month)
        for gap in one.gaps
    ]


def prd_days(month: date) -> list[tuple[Any, ...]]:
    """With its headings; or nothing at all, where the month has no PRD."""
    stretches, codes = _stretches(month), dict(members().values_list("pk", "code"))
    rows = sorted(
        (day, code, area, codes[share.lse_id], f"{share.registered_mw:.6f}", f"{share.credited_mw:.6f}")
        for code, area, stretch in stretches
        for share in stretch.shares
        if share.registered_mw
        for day in stretch.dates
    )
    return [HEADINGS, *rows] if stretches else []


def _stretches(month: date) -> list[tuple[str, str, Stretch]]:
    held, codes = positions(Span(month, month_end(month))), dict(members().values_list("pk", "code"))
    return [(codes[pk], area, stretch) for (pk, area), position in held.items() for stretch in position]
