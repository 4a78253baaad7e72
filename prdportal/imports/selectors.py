from collections.abc import Iterator

from django.db.models import QuerySet

from prdportal.accounts.actors import Actor
from prdportal.accounts.models import Access
from prdportal.imports.kinds import KINDS, Kind
from prdportal.imports.models import Upload, UploadChunk


def uploads(actor: Actor) -> QuerySet[Upload]:
    return Upload.objects.filter(actor.party_to("organization")).select_related("organization", "user")


def own_uploads(actor: Actor) -> QuerySet[Upload]:
    return uploads(actor).filter(organization=actor.organization)


def kinds_for(actor: Actor) -> list[Kind]:
    """Those of the actor's organization. Whether this user may act for it is checked on sending."""
    acting = Actor(actor.user, actor.organization, Access.ACT)
    return sorted((kind for kind in KINDS.values() if kind.may_upload(acting)), key=lambda kind: kind.label)


def kind_label(name: str) -> str:
    return KINDS[name].label if name in KINDS else name


def original_bytes(upload: Upload) -> Iterator[bytes]:
    """The file as it was sent, a piece at a time. The caller has found `upload` through `uploads`."""
    for pk in upload.chunks.order_by("position").values_list("pk", flat=True):
        yield from map(bytes, UploadChunk.objects.filter(pk=pk).values_list("data", flat=True))
