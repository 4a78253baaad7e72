"""Reading and committing a file in one call."""

from django.utils import timezone

from prdportal.errors import refuse_any
from prdportal.imports.applying import apply_content, normalized_text, zone_spellings
from prdportal.imports.kinds import KINDS
from prdportal.imports.models import Upload
from prdportal.imports.sources import ReadOptions, Source


def source_of(content, name="file.csv", **options):
    return Source(name, content.encode() if isinstance(content, str) else content, ReadOptions(**options))


def read(kind, content, name="file.csv", **options):
    """The normalized rows, as text, headings first."""
    understood = KINDS[kind].read(source_of(content, name, **options))
    refuse_any(KINDS[kind].problems_in(understood))
    return list(normalized_text(KINDS[kind], understood))


def commit(actor, kind, content, name="file.csv", now=None, **options):
    now = now or timezone.now()
    source = source_of(content, name, **options)
    source.zones = zone_spellings()
    understood = KINDS[kind].read(source)
    upload = Upload.objects.create(
        kind=kind, file_name=name, organization=actor.organization, user=actor.user, status="COMMITTED", received_at=now
    )
    return apply_content(KINDS[kind], actor, understood, upload, now)
