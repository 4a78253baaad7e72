"""The files that a member can take away for a statement."""

from collections.abc import Callable, Iterator
from datetime import datetime
from functools import partial
from typing import NamedTuple

from billing.models import Statement
from billing.reports import msrs, statement
from billing.reports.layouts import LAYOUTS

CONTENT_TYPES = {"csv": "text/csv; charset=utf-8", "xml": "application/xml; charset=utf-8", "pdf": "application/pdf"}


class Report(NamedTuple):
    title: str
    writers: dict[str, Callable[[Statement, datetime], Iterator[str] | Iterator[bytes]]]


REPORTS = {
    "billing_statement": Report("Billing statement", {"csv": statement.as_csv, "pdf": statement.as_pdf}),
    **{
        name: Report(layout.title, {"csv": partial(msrs.as_csv, layout), "xml": partial(msrs.as_xml, layout)})
        for name, layout in LAYOUTS.items()
    },
}
