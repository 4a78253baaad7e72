"""A kind of upload: how its file is read, who may send it, and what it changes."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, ClassVar, Generic, TypeVar

from prdportal.accounts.actors import Actor
from prdportal.errors import Problem
from prdportal.imports.models import Upload
from prdportal.imports.sources import Source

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
    in_subfolder: ClassVar[bool] = False
    """Whether a market folder holds a subfolder of these files, rather than one table."""
    reads_ahead: ClassVar[bool] = False
    """Whether `read` looks up no zone, so that a folder's file can be read while earlier ones are being stored."""
    needs_preview: ClassVar[bool] = True
    """False where a file changes no record, so that there is nothing to commit or discard."""
    options: ClassVar[tuple[str, ...]] = ()
    """Which of time_zone, account, unit and long_day the upload form asks for."""
    next_page: ClassVar[tuple[str, str] | None] = None
    """The label and route of the page to go on to, once a file is committed."""

    def may_upload(self, actor: Actor) -> bool:
        return actor.is_pjm

    def suggested_options(self, actor: Actor) -> dict[str, str]:
        return {}

    def column_labels(self) -> Mapping[str, str]:
        """The columns that a user may match to the file's headings, besides those that the reader looked for."""
        return {}

    def result_of(self, upload: Upload) -> Any:
        """The record to look at instead of the committed upload, if there is one."""
        return None

    @abstractmethod
    def read(self, source: Source) -> Content:
        """What the file means. It needs no database."""

    def problems_in(self, content: Content) -> list[Problem]:
        """Faults that `read` kept instead of raising, so that the user hears them along with those of `apply`."""
        return []

    @abstractmethod
    def normalized(self, content: Content) -> Iterable[Sequence[Any]]:
        """The headings, and then the rows as they were understood."""

    @abstractmethod
    def template(self) -> Iterable[Sequence[Any]]:
        """The headings, and then example rows."""

    @abstractmethod
    def apply(self, actor: Actor, content: Content, upload: Upload, now: datetime) -> Outcome:
        """Check the file against the database and write it, or raise one `Refusal` with every problem.

        A preview runs this too, and rolls it back. The actor is `SYSTEM` for a market folder,
        whose rows are history that was confirmed in time.
        """


class BatchedKind(Kind[Content]):
    """A kind whose archives several workers can read, each taking some of the files."""

    @abstractmethod
    def read_batch(self, source: Source) -> bytes:
        """What `source.files()` say, in a form that can be stored. Empty if there are none."""

    @abstractmethod
    def join_batches(self, source: Source, batches: Sequence[bytes]) -> Content:
        """What `read` would have given."""


KINDS: dict[str, Kind] = {}
AFTER_APPLY: list[Callable[[Actor, Upload, datetime], Iterable[str]]] = []
"""Run after each `apply`, in its transaction, and rolled back with a preview. They return notes for the user."""


def register(kind: Kind) -> None:
    KINDS[kind.name] = kind
