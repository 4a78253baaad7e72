"""A kind of upload: how its file is read, who may send it, and what it changes."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from datetime import datetime
from typing import ClassVar, Generic, TypeVar

from prdportal.accounts.actors import Actor
from prdportal.imports.models import Upload

Content = TypeVar("Content")


@dataclass
class Outcome:
    """What applying a file did, or would do."""

    new: int = 0
    changed: int = 0
    unchanged: int = 0
    notes: list[str] = field(default_factory=list)


class Kind(ABC, Generic[Content]):
    name: ClassVar[str]
    """As in `preview_import`, and the table's or subfolder's name in a market folder."""
    label: ClassVar[str]
    description: ClassVar[str]
    folder_order: ClassVar[int | None] = None
    """A market folder's kinds are loaded in this order. None keeps the kind out of folders."""

    def may_upload(self, actor: Actor) -> bool:
        return actor.is_pjm

    @abstractmethod
    def apply(self, actor: Actor, content: Content, upload: Upload, now: datetime) -> Outcome:
        """Check the file against the database and write it, or raise one `Refusal` with every problem.

        A preview runs this too, and rolls it back. The actor is `SYSTEM` for a market folder,
        whose rows are history that was confirmed in time.
        """


KINDS: dict[str, Kind] = {}


def register(kind: Kind) -> None:
    KINDS[kind.name] = kind
