"""Unpacking .gz and .zip files in memory, within the limits. Nothing is written to disk."""

import gzip
import io
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import PurePosixPath
from typing import IO

from prdportal.errors import Problem, Refusal
from prdportal.imports import limits

GZIP, ZIP = b"\x1f\x8b", (b"PK\x03\x04", b"PK\x05\x06")
NOT_DATA = {".pdf", ".doc", ".docx", ".htm", ".html", ".md", ".xsl", ".xslt", ".xsd", ".png", ".jpg", ".db", ".ini"}
EVERY_MEMBER = slice(None)
DAMAGE = (OSError, EOFError, ValueError, OverflowError, NotImplementedError, zlib.error, zipfile.BadZipFile)


@contextmanager
def refusing_damage(name: str) -> Iterator[None]:
    try:
        yield
    except DAMAGE:
        raise _refusal(name, "The file is damaged or cut short. Save or download it again.") from None


def checked_members(name: str, archive: zipfile.ZipFile) -> list[zipfile.ZipInfo]:
    members = [member for member in archive.infolist() if member.filename and not member.is_dir()]
    if len(members) > limits.MOST_ARCHIVE_FILES:
        raise _refusal(name, f"The archive holds over {limits.MOST_ARCHIVE_FILES:,} files. Split it.")
    # zipfile never returns more than a member's stated size.
    if sum(member.file_size for member in members) > limits.MOST_BYTES:
        raise _refusal(name, limits.too_large())
    if any(member.flag_bits & 1 for member in members):
        raise _refusal(name, "The archive has a password. Zip it again without one.")
    if any(member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for member in members):
        raise _refusal(name, "The archive uses an unusual compression. Zip it again with the standard one, Deflate.")
    return members


def count_members(name: str, data: bytes) -> int:
    """Of a zip archive. Any other file has none."""
    if not data.startswith(ZIP) or _is_workbook(name, data):
        return 0
    with refusing_damage(name), zipfile.ZipFile(io.BytesIO(data)) as archive:
        return len(checked_members(name, archive))


class Unpacker:
    """Keeps one allowance for an archive and all the archives inside it."""

    def __init__(self, note: Callable[[str], None], members: slice = EVERY_MEMBER) -> None:
        """`members` picks some of the outermost archive's."""
        self._note, self._picked = note, members
        self._bytes_left = limits.MOST_BYTES
        self._files_left = limits.MOST_ARCHIVE_FILES

    def files(self, name: str, data: bytes, depth: int = 0) -> Iterator[tuple[str, bytes]]:
        if not data.startswith((GZIP, *ZIP)) or _is_workbook(name, data):
            yield name, data
        elif depth == limits.DEEPEST_ARCHIVE:
            raise _refusal(name, "There are too many archives inside one another. Unpack it first.")
        elif data.startswith(GZIP):
            with refusing_damage(name), gzip.GzipFile(fileobj=io.BytesIO(data)) as stream:
                inside = self._read(name, stream)
            yield from self.files(name, inside, depth + 1)
        else:
            for inner_name, inside in self._members(name, data, EVERY_MEMBER if depth else self._picked):
                yield from self.files(inner_name, inside, depth + 1)

    def _members(self, name: str, data: bytes, picked: slice) -> Iterator[tuple[str, bytes]]:
        with refusing_damage(name), zipfile.ZipFile(io.BytesIO(data)) as archive:
            for member in sorted(checked_members(name, archive), key=lambda member: member.filename)[picked]:
                path = PurePosixPath(member.filename.replace("\\", "/"))
                if is_clutter(path):
                    continue
                if path.suffix.lower() in NOT_DATA or path.stem.lower() == "readme":
                    self._note(f"Skipped {path}, which is not a data file.")
                    continue
                with archive.open(member) as stream:
                    yield f"{name}/{path}", self._read(name, stream)

    def _read(self, name: str, stream: IO[bytes] | gzip.GzipFile) -> bytes:
        self._files_left -= 1
        if self._files_left < 0:
            raise _refusal(name, f"The archive holds over {limits.MOST_ARCHIVE_FILES:,} files. Split it.")
        unpacked = io.BytesIO()
        while chunk := stream.read(limits.MEGABYTE):
            self._bytes_left -= len(chunk)
            if self._bytes_left < 0:
                raise _refusal(name, limits.too_large())
            unpacked.write(chunk)
        return unpacked.getvalue()


def is_clutter(path: PurePosixPath) -> bool:
    """Hidden files, and what macOS and Excel leave beside the real ones."""
    return path.name.startswith((".", "~$")) or "__MACOSX" in path.parts


def _is_workbook(name: str, data: bytes) -> bool:
    if not data.startswith(ZIP):
        return False
    with refusing_damage(name), zipfile.ZipFile(io.BytesIO(data)) as archive:
        names = set(archive.namelist())
    if "xl/workbook.xml" in names:
        return True
    if names & {"[Content_Types].xml", "mimetype", "Index/Document.iwa"}:
        raise _refusal(name, "This kind of document cannot be read. Save it as .xlsx or .csv.")
    return False


def _refusal(name: str, message: str) -> Refusal:
    return Refusal([Problem(message, file=name)])
