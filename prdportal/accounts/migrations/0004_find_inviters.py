"""Names the sender of each open invitation from the audit trail, and closes those whose sender has lost the right."""

from typing import Any

from django.db import migrations
from django.db.models import Q
from django.utils import timezone


def find_inviters(apps: Any, schema_editor: Any) -> None:
    entries = apps.get_model("accounts", "AuditEntry").objects.filter(
        subject_type="accounts.organization", action="Invited a user", user__isnull=False
    )
    administrators = apps.get_model("accounts", "Membership").objects.filter(access="ADMIN", user__is_active=True)
    for invitation in apps.get_model("accounts", "Invitation").objects.filter(closed_at=None):
        entry = entries.filter(
            subject_id=str(invitation.organization_id), at=invitation.created_at, changes__has_key=invitation.email
        ).last()
        if entry is None:
            continue
        invitation.invited_by_id = entry.user_id
        here_or_at_pjm = Q(organization=invitation.organization_id) | Q(organization__roles__contains=["PJM"])
        if not administrators.filter(here_or_at_pjm, user=entry.user_id).exists():
            invitation.closed_at = timezone.now()
        invitation.save()


class Migration(migrations.Migration):
    dependencies = [("accounts", "0003_mail_and_sign_in_generation")]

    operations = [migrations.RunPython(find_inviters, migrations.RunPython.noop)]
