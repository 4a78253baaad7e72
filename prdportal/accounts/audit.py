"""The audit trail. Services write it in the same transaction as the change, so bulk writes cannot skip it."""

import json
from collections.abc import Iterable, Mapping
from datetime import datetime
from typing import Any

from django.db import transaction
from django.db.models import Model, Q, QuerySet

from prdportal.accounts.actors import Actor
from prdportal.accounts.models import AuditEntry
from prdportal.bulk import copy_rows

Changes = Mapping[str, tuple[Any, Any]]


def entry(
    actor: Actor,
    subject: Model,
    action: str,
    now: datetime,
    *,
    reason: str = "",
    changes: Changes | None = None,
    audience: Iterable[int] | None = None,
) -> AuditEntry:
    """An unsaved entry. Give `audience` when it tells something that not every party to the subject may know."""
    return AuditEntry(
        subject_type=subject._meta.label_lower,
        subject_id=str(subject.pk),
        action=action,
        at=now,
        user=actor.user,
        organization=actor.organization,
        reason=reason,
        changes={label: [_text(old), _text(new)] for label, (old, new) in (changes or {}).items()},
        audience=None if audience is None else sorted(set(audience)),
    )


def record(actor: Actor, subject: Model, action: str, now: datetime, **details: Any) -> None:
    entry(actor, subject, action, now, **details).save()


def record_all(entries: Iterable[AuditEntry]) -> None:
    columns = ("subject_type", "subject_id", "action", "at", "user_id", "organization_id", "reason", "audience")
    # Read to the end first: no other query can run during a COPY.
    if rows := [(*(getattr(one, name) for name in columns), json.dumps(one.changes)) for one in entries]:
        copy_rows(AuditEntry, (*columns, "changes"), rows)


def record_alike(actor: Actor, subjects: Iterable[Model], action: str, now: datetime) -> None:
    """The same plain entry for each of many subjects, with no model instance made for it."""
    alike = (action, now.isoformat(), actor.user.pk if actor.user else None, actor.organization_id, "", "{}")
    if rows := [(subject._meta.label_lower, subject.pk, *alike) for subject in subjects]:
        columns = ("subject_type", "subject_id", "action", "at", "user_id", "organization_id", "reason", "changes")
        copy_rows(AuditEntry, columns, rows)


def differences(old: Model | None, new: Model, fields: Iterable[str]) -> dict[str, tuple[Any, Any]]:
    """The fields that differ, by label, as a page would show them."""
    labels = {field.name: str(field.verbose_name) for field in new._meta.fields}
    pairs = {labels[name]: (_shown(old, name) if old else None, _shown(new, name)) for name in fields}
    return {label: (was, now) for label, (was, now) in pairs.items() if was != now and (_text(was) or _text(now))}


@transaction.atomic
def save_audited(actor: Actor, instance: Model, *, now: datetime) -> None:
    """Add or change a row of the reference data that PJM staff keep."""
    actor.require_pjm()
    old = type(instance)._default_manager.select_for_update(of=["self"]).filter(pk=instance.pk).first()
    instance.save()
    fields = [field.name for field in instance._meta.fields if field.editable and field.name not in ("id", "password")]
    if changes := differences(old, instance, fields):
        record(actor, instance, "Changed" if old else "Added", now, changes=changes)


def trail(actor: Actor, subject: Model) -> QuerySet[AuditEntry]:
    """Newest first. The caller has already found `subject` through a selector."""
    entries = AuditEntry.objects.filter(subject_type=subject._meta.label_lower, subject_id=str(subject.pk))
    if not actor.is_pjm:
        entries = entries.filter(Q(audience=None) | Q(audience__contains=[actor.organization_id]))
    return entries.select_related("user", "organization").order_by("-at", "-pk")


def _shown(instance: Model, name: str) -> Any:
    display = getattr(instance, f"get_{name}_display", None)
    return display() if display else getattr(instance, name)


def _text(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, list | tuple):
        return ", ".join(map(str, value))
    return "" if value is None else str(value)
