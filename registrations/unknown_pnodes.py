"""Pnodes that PJM's list lacks. The list may be behind, so one is taken with a warning and not refused."""

from collections.abc import Iterable

from django.db.models import Q, QuerySet

from prdportal.market.models import Pnode, Zone


def listed_pnodes() -> QuerySet[Pnode]:
    """Those that PJM has listed. A row that holds only an ID, because someone typed it, does not count."""
    return Pnode.objects.filter(~Q(name="") | Q(zone__isnull=False) | Q(pk__in=Zone.objects.values("pnode")))


def unknown_pnodes(pnode_ids: Iterable[int | None]) -> set[int]:
    wanted = set(filter(None, pnode_ids))
    return wanted - set(listed_pnodes().filter(pk__in=wanted).values_list("pk", flat=True))


def pnode_warning(pnode_id: int) -> str:
    return f"Pnode {pnode_id} is not in PJM's pnode list. Check the ID: nothing can be settled without its prices."


def pnode_warnings(pnode_ids: Iterable[int | None]) -> list[str]:
    """Return a sentence for each of these that PJM has not listed."""
    return [pnode_warning(pnode_id) for pnode_id in sorted(unknown_pnodes(pnode_ids))]
