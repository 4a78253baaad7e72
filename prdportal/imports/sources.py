"""A file to be read, the user's choices on how, and the record of how it was."""

import codecs
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import NoReturn
from zoneinfo import ZoneInfo

from prdportal.errors import Problem, Refusal
from prdportal.imports import archives, limits
from prdportal.market.clock import EPT
from prdportal.market.zones import PUBLISHED_SPELLINGS

MOST_NOTES = 200
EXTENSIONS = re.compile(r"(\.(csv|tsv|tab|txt|xlsx|xlsm|xml|json|gz|zip))+$", re.IGNORECASE)
BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "UTF-32"),
    (codecs.BOM_UTF32_BE, "UTF-32"),
    (codecs.BOM_UTF16_LE, "UTF-16"),
    (codecs.BOM_UTF16_BE, "UTF-16"),
)
OTHER_ENCODING = "The text here is not UTF-8 or Windows-1252. Save the file again as CSV UTF-8."
NOT_WESTERN = re.compile(rb"[\xa1-\xff]{4,}")
"""No Western word has four accented letters in a row. Cyrillic, Chinese and Korean code pages are full of such runs."""
OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old .xls workbook, or one with a password",
    b"%PDF": "a PDF",
    b"7z\xbc\xaf": "a 7-Zip archive",
    b"Rar!": "a RAR archive",
    b"\x89PNG": "a picture",
    b"\xff\xd8\xff": "a picture",
}


@dataclass(frozen=True)
class ReadOptions:
    """What a file cannot say for itself. A blank leaves it to the file."""

    time_zone: str = EPT.key
    account: str = ""
    unit: str = ""
    long_day: str = ""
    decimal_mark: str = ""
    date_order: str = ""
    sheet: str = ""
    columns: Mapping[str, str] = field(default_factory=dict)
    """The file's heading for each of our columns. A blank heading says that the file lacks the column."""

    @property
    def tz(self) -> ZoneInfo:
        return ZoneInfo(self.time_zone)


@dataclass
class Reading:
    """How a file was read, as far as the reading got. The files of one archive share it."""

    notes: list[str] = field(default_factory=list)
    headings: list[str] = field(default_factory=list)
    mapping: dict[str, str] = field(default_factory=dict)
    """For each column that was looked for, the heading that it was found under, or a blank."""
    sheets: list[str] = field(default_factory=list)
    rows: dict[str, int] = field(default_factory=dict)


@dataclass
class Source:
    name: str
    content: bytes | Path
    options: ReadOptions = field(default_factory=ReadOptions)
    zones: Mapping[str, str] = field(default_factory=lambda: PUBLISHED_SPELLINGS)
    reading: Reading = field(default_factory=Reading)
    on_progress: Callable[[float], None] = lambda share: None
    in_archive: bool = False
    members: slice | None = None
    """Which of an archive's files to read, where others read the rest."""

    @classmethod
    def at(
        cls, path: Path, options: ReadOptions | None = None, zones: Mapping[str, str] = PUBLISHED_SPELLINGS
    ) -> "Source":
        return cls(path.name, path, options or ReadOptions(), zones)

    @property
    def stem(self) -> str:
        return EXTENSIONS.sub("", self.name.rsplit("/", 1)[-1])

    @cached_property
    def data(self) -> bytes:
        if isinstance(self.content, bytes):
            data = self.content
        else:
            try:
                if self.content.stat().st_size > limits.MOST_BYTES:
                    self.refuse(limits.too_large())
                data = self.content.read_bytes()
            except OSError as error:
                self.refuse(f"The file cannot be opened: {error.strerror}.")
        if len(data) > limits.MOST_BYTES:
            self.refuse(limits.too_large())
        return data

    @cached_property
    def format(self) -> str:
        """Told by the content, since names are often wrong: workbook, xml, json or text."""
        if self.data.startswith(archives.ZIP):
            return "workbook"
        start = self.data[:4096].decode(self._wide_encoding() or "UTF-8", "ignore").lstrip("\ufeff \t\r\n")
        if re.match(r"<[?!A-Za-z]", start):
            return "xml"
        return "json" if re.match(r'\{\s*["}]|\[\s*[{\]]', start) else "text"

    def files(self) -> Iterator["Source"]:
        """This file, or each file that it unpacks to."""
        found = False
        for name, data in archives.Unpacker(self.note, self.members or archives.EVERY_MEMBER).files(
            self.name, self.data
        ):
            found = True
            yield replace(self, name=name, content=data, in_archive=self.in_archive or name != self.name)
        if not (found or self.members):
            self.refuse("The archive holds no data files.")

    def utf8(self) -> bytes:
        """The text as UTF-8, with no byte-order mark, and with line feeds for line ends."""
        for signature, what in OTHER_FORMATS.items():
            if self.data.startswith(signature):
                self.refuse(f"This is {what}, which cannot be read. Save the data as .xlsx or .csv.")
        text = self.data if self.data.isascii() and not self._wide_encoding() else self._recoded()
        if b"\r" in text:
            # Some programs write a carriage return twice.
            text = text.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        text = text.removesuffix(b"\x1a")
        if (position := text.find(b"\0")) >= 0:
            message = "There is a NUL byte here, so the file is damaged or is not text. Save it again as CSV."
            self.refuse(message, row=text.count(b"\n", 0, position) + 1)
        return text

    def note(self, text: str) -> None:
        notes = self.reading.notes
        text = f"{self.name}: {text}" if self.in_archive else text
        if len(notes) < MOST_NOTES and text not in notes:
            notes.append(text)
        elif len(notes) == MOST_NOTES:
            notes.append("Further notes are left out.")

    def problem(self, message: str, field: str = "", row: int | None = None) -> Problem:
        return Problem(message, field, row, self.name)

    def refuse(self, message: str, field: str = "", row: int | None = None) -> NoReturn:
        raise Refusal([self.problem(message, field, row)]) from None

    def _wide_encoding(self) -> str:
        for mark, encoding in BYTE_ORDER_MARKS:
            if self.data.startswith(mark):
                return encoding
        # With no mark, UTF-16 shows by a zero in every other byte.
        even, odd = self.data[:400:2], self.data[1:400:2]
        for low, high, encoding in ((even, odd, "UTF-16-LE"), (odd, even, "UTF-16-BE")):
            if high.count(0) * 2 > len(high) and 0 not in low:
                return encoding
        return ""

    def _recoded(self) -> bytes:
        wide = self._wide_encoding()
        try:
            text = self.data.decode(wide or "UTF-8")
        except UnicodeDecodeError:
            if wide:
                self.refuse(f"The text is damaged: it starts as {wide} and does not go on so. Save it again as CSV.")
            text = self._legacy_text()
        if wide:
            self.note(f"The text was read as {wide}.")
        return text.replace("\ufeff", "").encode()

    def _legacy_text(self) -> str:
        """Windows-1252, or UTF-8 that such text was pasted into."""
        valid = self.data.decode(errors="ignore")
        is_mixed = len(valid) - len(valid.encode("ascii", "ignore")) >= len(self.data) - len(valid.encode())
        try:
            text = self.data.decode(errors="windows-1252") if is_mixed else self.data.decode("cp1252")
        except UnicodeDecodeError as error:
            self.refuse(OTHER_ENCODING, row=self.data.count(b"\n", 0, error.start) + 1)
        runs = () if is_mixed else NOT_WESTERN.finditer(self.data)
        if run := next((run for run in runs if len(set(run[0])) > 2), None):
            self.refuse(OTHER_ENCODING, row=self.data.count(b"\n", 0, run.start()) + 1)
        self.note(
            f"{'Some of the' if is_mixed else 'The'} text is not UTF-8, and was read as Windows-1252. "
            "If its letters look wrong, save the file as CSV UTF-8."
        )
        return text


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    if isinstance(error, UnicodeDecodeError):
        with suppress(UnicodeDecodeError):
            return error.object[error.start : error.end].decode("cp1252"), error.end
    raise error


codecs.register_error("windows-1252", _as_windows_1252)
