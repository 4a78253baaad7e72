"""Comparing a pair of summary rows, column by column, and counting the cells that cannot be compared."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence
from decimal import Decimal

from billing.reconciliation.pairing import Pair
from billing.reconciliation.reading.base import BLANK_IN_FILE, COLUMNS, CREDITS, SummaryRow, describe_skipped
from prdportal.web.exports import csv_cell

AWARD = "DA_LOAD_RESPONSE_MWH"
PORTAL_VERSION = re.compile(r"\d{6}(-REV|-DRAFT)?")
BLANK_IN_PORTAL = "the portal has none for the hour"
Cells = dict[str, tuple[str, str]]
"""By XML name, the file's text and the portal's."""


class ColumnCheck:
    def __init__(self, pairs: Sequence[Pair]) -> None:
        versions = (pair.theirs.labels.get("VERSION", "") for pair in pairs if pair.theirs)
        self.has_our_versions = any(map(PORTAL_VERSION.fullmatch, versions))
        self.has_our_ids = any(theirs.registration == ours.registration for theirs, ours, _ in pairs if theirs and ours)
        self._skipped: Counter[tuple[str, str]] = Counter()

    def differing(self, their: SummaryRow, our: SummaryRow, is_on_other_bill: bool) -> Cells:
        cells: Cells = {}
        if their.registration != our.registration:
            if self.has_our_ids:
                cells["REGISTRATION_ID"] = str(their.registration), str(our.registration)
            else:
                self._skipped["REGISTRATION_ID", "the file has IDs of its own, so rows were matched by account"] += 1
        if is_on_other_bill:
            self._skipped["BILLING_MONTH", "the portal has the hour on another month's bill, which was used"] += 1
        for name, text in their.labels.items():
            if not (name == "VERSION" and is_on_other_bill) and self._label_differs(name, text, our.labels[name]):
                cells[name] = text, our.labels[name] or "blank"
        for name, figure in their.figures.items():
            if self._figure_differs(name, figure, our.figures[name]):
                cells[name] = _text(figure), _text(our.figures[name])
        return cells

    def not_compared(self) -> Iterator[str]:
        for (name, why), count in self._skipped.items():
            yield describe_skipped(name, count, why)

    def _label_differs(self, name: str, theirs: str, ours: str) -> bool:
        if theirs == ours:
            return False
        if not theirs:
            self._skipped[name, BLANK_IN_FILE] += 1
        elif name == "VERSION" and not self.has_our_versions:
            self._skipped[name, "another system names its billing runs in its own way"] += 1
        else:
            return not is_same_text(theirs, ours, COLUMNS[name].width)
        return False

    def _figure_differs(self, name: str, theirs: Decimal | None, ours: Decimal | None) -> bool:
        """Systems differ on what they write in a column that does not apply: a blank, a zero or an unused price."""
        if name in CREDITS or name == AWARD:
            return (theirs or 0) != (ours or 0)
        if theirs == ours:
            return False
        if ours is None or (theirs is None and not ours):
            self._skipped[name, BLANK_IN_PORTAL if ours is None else BLANK_IN_FILE] += 1
            return False
        return True


def is_same_text(theirs: str, ours: str, width: int | None = None) -> bool:
    """In any case, and whole or cut as a report cuts it. In CSV, a leading apostrophe takes up part of the width."""
    spellings = (ours, ours[:width], csv_cell(ours)[:width].removeprefix("'"))
    return _folded(theirs) in map(_folded, spellings)


def _folded(text: str) -> str:
    return " ".join(unicodedata.normalize("NFC", text).casefold().split())


def _text(value: Decimal | None) -> str:
    return "blank" if value is None else f"{value:f}"
