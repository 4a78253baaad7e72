"""Showing where a versioned input came from."""

from typing import Any

import django_tables2 as tables
from django.urls import reverse
from django.utils.html import format_html

from prdportal.accounts.actors import Actor
from prdportal.accounts.middleware import actor_of
from prdportal.imports.models import Upload


class SourceColumn(tables.Column):
    """The file's name, for its sender and PJM. Others learn only whether PJM or a provider sent it.

    Select the rows with `select_related("upload__organization")`.
    """

    def __init__(self) -> None:
        super().__init__(verbose_name="Source", empty_values=(), orderable=False)

    def render(self, value: Upload | None, table: Any) -> str:
        if value and _is_open_to(actor_of(table.request), value):
            return format_html('<a href="{}">{}</a>', reverse("imports:detail", args=[value.pk]), value.file_name)
        return self.value(value, table)

    def value(self, value: Upload | None, table: Any) -> str:
        if value is None:
            return "Entered without a file"
        if _is_open_to(actor_of(table.request), value):
            return value.file_name
        return "A provider's upload" if value.organization and not value.organization.is_pjm else "PJM's upload"


def _is_open_to(actor: Actor, upload: Upload) -> bool:
    return actor.is_pjm or upload.organization_id == actor.organization_id
