"""What PJM staff upload: the ZIP mapping, and supply stacks."""

from collections.abc import Collection, Mapping, Sequence
from datetime import datetime
from decimal import Decimal

from django.db import transaction

from prdportal.accounts import audit
from prdportal.accounts.actors import Actor
from prdportal.errors import Refusal
from prdportal.imports.kinds import Outcome
from prdportal.imports.locks import lock_until_commit
from prdportal.imports.models import Upload
from registrations.prd.curves.arithmetic.clearing import Block
from registrations.prd.curves.models import SupplyStack, ZipPnode
from registrations.services.filing import add_unknown_pnodes


@transaction.atomic
def store_zip_mapping(
    actor: Actor, pnodes: Mapping[str, Collection[int]], *, now: datetime, upload: Upload | None = None
) -> Outcome:
    """Each ZIP code that is given gets exactly these pnodes. The others keep theirs."""
    actor.require_pjm()
    lock_until_commit("ZIP mapping", shared=False, wait=True)
    wanted = {(zip_code, pnode_id) for zip_code, ids in pnodes.items() for pnode_id in ids}
    rows = ZipPnode.objects.current().filter(zip_code__in=pnodes).values_list("zip_code", "pnode", "pk")
    stored = {(zip_code, pnode_id): pk for zip_code, pnode_id, pk in rows}
    ZipPnode.objects.filter(pk__in=[stored[key] for key in stored.keys() - wanted]).update(superseded_at=now)
    add_unknown_pnodes(pnode_id for _, pnode_id in wanted)
    ZipPnode.objects.bulk_create(
        (
            ZipPnode(zip_code=code, pnode_id=pk, upload=upload, received_at=now)
            for code, pk in sorted(wanted - {*stored})
        ),
        batch_size=5000,
    )
    known, moved = ({zip_code for zip_code, _ in pairs} for pairs in (stored, wanted ^ stored.keys()))
    return Outcome(len(moved - known), len(moved & known), len(known - moved))


@transaction.atomic
def add_supply_stack(
    actor: Actor, name: str, blocks: Sequence[Block], *, now: datetime, upload: Upload | None = None
) -> SupplyStack:
    actor.require_pjm()
    if not blocks or any(block.mw <= 0 for block in blocks):
        raise Refusal("A supply stack needs at least one block, each with a price and more than 0 MW.")
    offers = [[f"{price:f}", f"{mw:f}"] for price, mw in sorted(blocks)]
    stack = SupplyStack.objects.create(name=name, offers=offers, upload=upload, received_at=now)
    audit.record(actor, stack, "Added", now)
    return stack


def is_latest_stack(blocks: Sequence[Block]) -> bool:
    latest = SupplyStack.objects.order_by("pk").last()
    return latest is not None and [Block(*map(Decimal, offer)) for offer in latest.offers] == sorted(blocks)
