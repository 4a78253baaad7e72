"""Paying a pool of PRD penalties out to LSEs, by their UCAP obligations."""

from collections.abc import Mapping

from django.urls import reverse

from billing.arithmetic import Bearer, allocate
from billing.groups.base import Finding, Owed, OwedPool
from prdportal.accounts.models import Organization
from prdportal.errors import Refusal
from prdportal.market.clock import operating_day
from prdportal.market.money import NobodyToBear, round6
from registrations.prd.ucap import UcapBook

SUBJECT = "UCAP obligation"


def pay_out_by_ucap(pool: OwedPool, line_item: int, book: UcapBook, members: Mapping[int, Organization]) -> None:
    """Add the credits that share out `pool.amount`, or say what blocks them."""
    if not pool.amount:
        return
    day = operating_day(pool.beginning_at)
    try:
        shares = allocate(
            pool.amount, [Bearer(pk, members[pk].customer_id, "", mw) for pk, mw in book.weights(day).items()]
        )
    except Refusal as refusal:
        pool.blocks.append(Finding(str(refusal), "Add the parameter, then draft again.", reverse("parameters")))
    except NobodyToBear:
        text = f"No LSE has an obligation peak load on {day}, so the penalties cannot be paid out."
        pool.blocks.append(Finding(text, "Upload the obligations, then draft again.", reverse("prd:obligations")))
    else:
        pool.entries += [
            Owed(line_item, b.member_id, SUBJECT, share, "", round6(b.weight)) for b, share in shares.items()
        ]
        pool.inputs["obligations"] = [
            [row.lse_id, row.zone, *map(str, (row.peak_load_mw, row.factors.rpm_scaling_factor, row.factors.fpr))]
            for row in book.zonal(day)
        ]
