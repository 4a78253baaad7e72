"""How an area states a valid write, and how that is sent to a page, to the API or to the admin."""

from dataclasses import KW_ONLY, dataclass, field
from datetime import date, datetime
from io import BytesIO
from typing import NamedTuple

from django.core.files.uploadedfile import SimpleUploadedFile
from django.db.models import Model

from prdportal.accounts.models import Organization
from prdportal.imports.services import receive_upload
from prdportal.market.clock import EPT


@dataclass
class Write:
    """A request that must succeed for those entitled to it, and change nothing for anyone else."""

    names: str
    """The routes that take this body, named as in the area's expectations."""
    body: dict = field(default_factory=dict)
    _: KW_ONLY
    on: object = None
    """The record, or the route's arguments. By default, the sample that the expectation names."""
    by: str = ""
    """Who succeeds with this body and record. By default, all who may act."""
    keep: bool = False
    """Whether it stays done, for the writes that follow in its scene."""


class NoWrite(NamedTuple):
    """Routes that take a POST, but that no request of the walk can make write."""

    names: str
    reason: str


class File(NamedTuple):
    name: str
    content: bytes


def previewed(actor, kind, content, now):
    """An upload that has been checked, and waits to be committed."""
    return receive_upload(actor, kind, file_name="file.csv", content=BytesIO(content), options={}, now=now)


def encoded(value, *, for_api):
    """A page names a member by its ID, and the API by its code."""
    match value:
        case File(name, content):
            return SimpleUploadedFile(name, content)
        case dict():
            return {name: encoded(each, for_api=for_api) for name, each in value.items()}
        case list():
            return [encoded(each, for_api=for_api) for each in value]
        case Organization() if for_api:
            return value.code
        case Model():
            return value.pk
        case datetime():
            return f"{value.astimezone(EPT):%Y-%m-%dT%H:%M}"
        case date():
            return value.isoformat()
    return value
