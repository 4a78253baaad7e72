"""Files on disk, loaded by the portal itself as history."""

from collections.abc import Collection, Iterable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager
from datetime import datetime
from itertools import accumulate
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

from django.db import transaction

from prdportal.accounts import audit
from prdportal.accounts.actors import SYSTEM
from prdportal.errors import Problem, Refusal
from prdportal.imports.applying import apply_content, in_order, zone_spellings
from prdportal.imports.archives import is_clutter
from prdportal.imports.findings import Findings, keep_findings, shown_name
from prdportal.imports.kinds import KINDS, Kind, Outcome
from prdportal.imports.models import Upload
from prdportal.imports.sources import EXTENSIONS, Reading, ReadOptions, Source

TABLE_ENDINGS = (".csv", ".csv.gz", ".xlsx", ".tsv", ".zip", ".csv.zip", ".xml", ".xml.gz")
MOST_BYTES_AHEAD = 400 * 2**20
PACKED, PACKING = (".gz", ".zip", ".xlsx"), 5
"""Such files are taken to be this many times their size, once unpacked."""


def folder_files(folder: Path) -> list[tuple[Kind, Path]]:
    """A market folder's files, in the order to load them."""
    kinds = [kind for kind in KINDS.values() if kind.folder_order is not None]
    entries = sorted(folder.iterdir())
    files = []
    for kind in sorted(kinds, key=lambda kind: kind.folder_order or 0):
        if kind.in_subfolder:
            inside = (path for entry in entries if entry.name.lower() == kind.name for path in entry.rglob("*"))
            paths = sorted(path for path in inside if _is_data(path, folder))
        else:
            names = [kind.name + ending for ending in TABLE_ENDINGS]
            paths = [path for path in entries if path.name.lower() in names and path.is_file()]
            if len(paths) > 1:
                message = f"The folder also has {paths[1].name}. Keep only one of the two."
                raise Refusal([Problem(message, file=paths[0].name)])
        files += [(kind, path) for path in paths]
    return files


class ReadFile(NamedTuple):
    content: Any
    reading: Reading
    size_bytes: int


_read_ahead: dict[Path, Future[ReadFile]] = {}


@contextmanager
def reading_ahead(folder: Path, leaving: Collection[tuple[Kind, Path]] = ()) -> Iterator[None]:
    """Inside, the folder's long files are read on another core, ready for `load_file`."""
    reader = read_ahead([file for file in folder_files(folder) if file not in leaving])
    try:
        yield
    finally:
        _read_ahead.clear()
        reader.shutdown(wait=False, cancel_futures=True)


def read_ahead(files: Iterable[tuple[Kind, Path]]) -> Executor:
    """Start reading those of long kinds, for `load_file` in this process."""
    files = [(kind, path) for kind, path in files if kind.reads_ahead]
    sizes = accumulate(path.stat().st_size * (PACKING if path.suffix in PACKED else 1) for _, path in files)
    reader = ThreadPoolExecutor(1)
    for (kind, path), size in zip(files, sizes, strict=True):
        if size <= MOST_BYTES_AHEAD:
            _read_ahead[path] = reader.submit(_read, kind, Source.at(path))
    return reader


def _read(kind: Kind, source: Source) -> ReadFile:
    try:
        return ReadFile(kind.read(source), source.reading, len(source.data))
    except Refusal as refusal:
        raise Refusal(in_order(refusal.problems, source.name)) from None
    finally:
        vars(source).pop("data", None)  # Frees the file's bytes.


@transaction.atomic
def load_file(kind: Kind, path: Path, *, now: datetime, options: ReadOptions | None = None) -> Outcome:
    ahead = None if options else _read_ahead.pop(path, None)
    content, reading, size_bytes = ahead.result() if ahead else _read(kind, Source.at(path, options, zone_spellings()))
    upload = Upload.objects.create(
        kind=kind.name,
        file_name=shown_name(path.name),
        status=Upload.Status.COMMITTED,
        received_at=now,
        committed_at=now,
        size_bytes=size_bytes,
    )
    outcome = apply_content(kind, SYSTEM, content, upload, now)
    keep_findings(upload, Findings(reading, outcome=outcome))
    audit.record(SYSTEM, upload, "Loaded from a market folder", now)
    outcome.notes[:0] = reading.notes
    return outcome


def _is_data(path: Path, folder: Path) -> bool:
    relative = PurePosixPath(path.relative_to(folder))
    hidden = is_clutter(relative) or any(part.startswith(".") for part in relative.parts)
    return path.is_file() and bool(EXTENSIONS.search(path.name)) and not hidden and path.stem.lower() != "readme"
