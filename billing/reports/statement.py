"""The billing statement, as CSV and as PDF."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from decimal import Decimal
from typing import Any, NamedTuple

from billing.arithmetic import ZERO
from billing.models import Statement, StatementLine
from billing.reports import fonts
from billing.reports.layouts import ept_timestamp, one_line
from billing.reports.msrs import LAST_LINE
from billing.selectors import describe_net
from prdportal.market.clock import month_end
from prdportal.web.exports import csv_lines
from prdportal.wording import dollars

TITLE = "Monthly Billing Statement"
NOT_ISSUED = "Not issued"
HEADINGS = ("Adjustment", "Billing Line Item Name", "Source Billing Period Start", "Amount ($)")


class Block(NamedTuple):
    name: str
    lines: list[StatementLine]

    @property
    def total(self) -> Decimal:
        return sum((line.amount for line in self.lines), ZERO)


def blocks(statement: Statement) -> tuple[Block, Block]:
    lines = list(statement.lines.all())
    return (
        Block("Charges", [line for line in lines if line.is_charge]),
        Block("Credits", [line for line in lines if not line.is_charge]),
    )


def particulars(statement: Statement) -> list[tuple[str, str]]:
    run = statement.run
    return [
        ("Customer Account:", one_line(statement.name)),
        ("Customer Code:", statement.code),
        ("Customer ID:", str(statement.customer_id)),
        ("Time Issued (EPT):", ept_timestamp(run.issued_at) if run.issued_at else NOT_ISSUED),
        ("Billing Period Start Date:", f"{run.month:%m/%d/%Y}"),
        ("Billing Period End Date:", f"{month_end(run.month):%m/%d/%Y}"),
        ("Invoice Number:", statement.invoice_number or NOT_ISSUED),
        ("Payment Due Date:", f"{run.payment_due_date:%m/%d/%Y}" if run.payment_due_date else NOT_ISSUED),
    ]


def _line_cells(line: StatementLine) -> list[str]:
    return [str(line.line_item), "A" if line.is_adjustment else "", line.name, f"{line.source_month:%m/%d/%Y}"]


def as_csv(statement: Statement, now: datetime) -> Iterator[str]:
    charges, credits = blocks(statement)
    rows: list[Sequence[Any]] = [("Report Name:", TITLE), *particulars(statement), ()]
    for block in (charges, credits):
        rows += [(block.name.upper(), *HEADINGS), *((*_line_cells(line), line.amount) for line in block.lines)]
    totals = {
        "Total Charges": charges.total,
        "Total Credits": credits.total,
        "Net Amount (Charges Less Credits)": charges.total - credits.total,
    }
    rows += [(label, "", "", "", amount) for label, amount in totals.items()]
    return csv_lines([*rows, [LAST_LINE]])


def as_pdf(statement: Statement, now: datetime) -> Iterator[bytes]:
    # Imported here because it is slow to load, and every command would pay for it.
    from fpdf import FPDF, FontFace

    pdf = FPDF(format="letter")
    pdf.core_fonts_encoding = fonts.BUILT_IN_ENCODING
    pdf.set_margins(18, 18)
    pdf.set_title(str(statement))
    pdf.set_creation_date(statement.run.issued_at or now)
    pdf.set_draw_color(200)
    pdf.add_page()
    pdf.set_font("helvetica", "B", 16)
    pdf.cell(text=TITLE if statement.run.is_issued else f"{TITLE} (draft)", new_x="LMARGIN", new_y="NEXT", h=12)
    pdf.set_font("helvetica", size=10)
    with pdf.table(
        col_widths=(3, 7), first_row_as_headings=False, borders_layout="NONE", text_align="LEFT", line_height=5.5
    ) as table:
        for label, value in particulars(statement):
            text, family = fonts.printable(pdf, value)
            table.row([label, text], FontFace(family=family))
    charges, credits = blocks(statement)
    for block in (charges, credits):
        pdf.ln(7)
        with pdf.table(
            col_widths=(12, 7, 45, 17, 19),
            text_align=("LEFT", "LEFT", "LEFT", "LEFT", "RIGHT"),
            borders_layout="HORIZONTAL_LINES",
            headings_style=FontFace(emphasis="BOLD", fill_color=(232, 240, 249)),
            line_height=7,
        ) as table:
            table.row([block.name, "Adj.", "Name", "Source period", "Amount"])
            for line in block.lines:
                table.row([*_line_cells(line), dollars(line.amount)])
            table.row(["", "", f"Total {block.name.lower()}", "", dollars(block.total)], FontFace(emphasis="BOLD"))
    pdf.ln(7)
    pdf.set_font("helvetica", "B", 12)
    pdf.cell(0, text=f"Net: {describe_net(charges.total - credits.total)}", align="R", new_x="LMARGIN", new_y="NEXT")
    if any(line.is_adjustment for line in (*charges.lines, *credits.lines)):
        pdf.set_font("helvetica", size=9)
        pdf.cell(h=14, text="A: an adjustment. It is the difference from what earlier bills held for that period.")
    yield bytes(pdf.output())
