"""Why a zone or a pnode cannot be moved: what already rests on it would be left in the wrong place."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from datetime import date
from typing import Any

from django.db.models import ManyToOneRel

from prdportal.errors import Problem
from prdportal.market.hooks import PNODE_USES
from prdportal.market.models import Pnode, Zone
from prdportal.wording import counted, listed


def reparenting_problems(old: Zone, parent: str | None) -> Iterator[Problem]:
    if parent != old.parent_id and (uses := sorted(set(_uses_of(old)))):
        becomes = f"a sub-zone of {parent}" if parent else "a whole zone"
        yield Problem(
            f"{old} cannot become {becomes}, because these records name it: {listed(uses)}. Add a new one instead.",
            "parent",
        )


def _uses_of(zone: Zone) -> Iterator[str]:
    """Each kind of record that names the zone. The models are asked, so that a new kind cannot be forgotten."""
    for relation in Zone._meta.get_fields(include_hidden=True):
        if not isinstance(relation, ManyToOneRel):
            continue
        model = relation.field.model
        rows = model._base_manager.filter(**{relation.field.name: zone})
        if (rows.exclude(pk=zone.pnode_id) if model is Pnode else rows).exists():
            # The table behind a many-to-many field is named after the model that has the field.
            owner: Any = model._meta.auto_created or model
            yield "sub-zones" if model is Zone else str(owner._meta.verbose_name_plural)


def misplaced_pnodes(zones: Mapping[int, str], today: date) -> dict[int, str]:
    """For each pnode that does not fit the zone given for it, a sentence that says what places it elsewhere."""
    whole = {code: parent or code for code, parent in Zone.objects.values_list("code", "parent")}
    elsewhere: dict[int, set[int]] = defaultdict(set)
    for uses in PNODE_USES:
        for use in uses(zones.keys(), today):
            if use.zone != whole[zones[use.pnode_id]]:
                elsewhere[use.pnode_id].add(use.registration_id)
    found = {
        pk: f"Pnode {pk} prices {counted(len(ids), 'registration')} outside {zones[pk]}: {listed(sorted(ids))}."
        for pk, ids in elsewhere.items()
    }
    owners: dict[int, set[str]] = defaultdict(set)
    for code, pk in Zone.objects.values_list("code", "pnode"):
        owners[pk].add(whole[code])
    for pk in owners.keys() & zones.keys():
        if whole[zones[pk]] not in owners[pk]:
            found[pk] = f"Pnode {pk} is the pricing node of zone {listed(sorted(owners[pk]))}, not of {zones[pk]}."
    return found
