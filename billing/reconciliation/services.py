from collections.abc import Iterator
from datetime import date, datetime
from decimal import Decimal
from functools import cache, partial

from django.db import transaction

from billing import selectors as bills
from billing.models import Statement
from billing.reconciliation import comparing
from billing.reconciliation.models import Difference, Reconciliation
from billing.reconciliation.reading.base import FIGURES, LABELS, HourEnding, Report, SummaryRow, Theirs
from billing.reconciliation.titles import compare_titles
from billing.reports.layouts import SUMMARY, one_line
from billing.reports.makeup import make_whole_on
from billing.reports.rows import report_frames
from prdportal.accounts import audit
from prdportal.accounts.actors import Actor
from prdportal.accounts.models import Organization
from prdportal.accounts.selectors import members
from prdportal.errors import Refusal
from prdportal.imports.cells import Style
from prdportal.imports.kinds import Outcome
from prdportal.imports.models import Upload
from prdportal.market.clock import month_of, operating_day
from prdportal.wording import dollars
from settlements import selectors as settled
from settlements.models import Settlement

NOT_COMPARED = "Not compared. "


@transaction.atomic
def reconcile(actor: Actor, theirs: Theirs, *, upload: Upload, now: datetime) -> Outcome:
    actor.require_acting()
    member = _member_of(actor, theirs)
    issued = bills.statements(actor).filter(member=member, run__status=bills.ISSUED)
    months = {month_of(operating_day(row.hour_beginning_at)) for row in theirs.hours}
    holding = list(issued.filter(pk__in=bills.lines(actor).filter(source_month__in=months).values("statement")))[::-1]
    of_month = issued.filter(run__month=theirs.month) if theirs.month else issued
    if not (statement := of_month.first() or next(iter(holding), None)):
        for_month = f" for {theirs.month:%B %Y}" if theirs.month else ""
        raise Refusal(f"{member.code} has no issued statement{for_month} to compare this with.")
    if theirs.report == Report.STATEMENT:
        result = comparing.compare_lines(theirs.lines, statement.lines.all(), theirs.totals)
    else:
        billed = list(_hours_on(statement))
        others = (row for each in holding if each != statement for row in _hours_on(each))
        urls = dict(_settlement_urls(actor, member, [*billed, *theirs.hours]))
        result = comparing.compare_hours(theirs.hours, billed, others, urls)
        if make_whole := make_whole_on(statement):
            result.notes.append(f"A summary has no column for the statement's make-whole of {dollars(make_whole)}.")
    result.not_compared += theirs.not_compared
    if not theirs.month:
        result.not_compared.append("The month: the file does not say it, so the latest statement was used.")
    compare_titles(theirs, statement, result)
    reconciliation = Reconciliation.objects.create(
        upload=upload,
        statement=statement,
        report=theirs.report,
        matching=result.matching,
        differing=len(result.differences),
        file_total=result.file_total,
        portal_total=result.portal_total,
        not_compared=result.not_compared,
    )
    for difference in result.differences:
        difference.reconciliation = reconciliation
    Difference.objects.bulk_create(result.differences, batch_size=2000)
    audit.record(actor, reconciliation, "Compared", now)
    notes = [f"{NOT_COMPARED}{text}" for text in result.not_compared] + result.notes
    return Outcome(changed=len(result.differences), unchanged=result.matching, notes=notes)


def _member_of(actor: Actor, theirs: Theirs) -> Organization:
    if actor.organization and not actor.is_pjm:
        member = actor.organization
        is_named = theirs.customer_id == member.customer_id or theirs.customer_code in _codes(member)
        if (theirs.customer_id or theirs.customer_code) and not is_named:
            raise Refusal(
                f"This report is another customer's. Yours has ID {member.customer_id} or code {member.code}."
            )
        return member
    found = members().filter(customer_id=theirs.customer_id or 0).first()
    if not (found := found or members().filter(code__iexact=theirs.customer_code).first()):
        raise Refusal("The file names no member of this portal. Give a Customer ID or a Customer Code.")
    return found


def _codes(member: Organization) -> set[str]:
    """A report cuts the code to six characters."""
    return {member.code.upper(), member.code.upper()[:6]}


def _hours_on(statement: Statement) -> Iterator[SummaryRow]:
    """The rows of the portal's own report, rounded as there, but with their text uncut."""
    hour_of = cache(partial(HourEnding(in_gmt=True).parse, style=Style()))
    for frame in report_frames(statement, SUMMARY, lambda column, text: one_line(text)):
        for cells in frame.iter_rows(named=True):
            labels = {name: cells[name] or "" for name in LABELS}
            yield SummaryRow(
                row=0,
                registration=int(cells["REGISTRATION_ID"]),
                type=cells["REGISTRATION_TYPE"],
                account=labels["EDC_ACCOUNT_NUMBER"],
                customer=labels["END_USE_CUSTOMER"],
                hour_beginning_at=hour_of(cells["GMT_HOUR_ENDING"]),
                figures={name: Decimal(cells[name]) if cells[name] else None for name in FIGURES},
                labels=labels,
            )


def _settlement_urls(
    actor: Actor, member: Organization, rows: list[SummaryRow]
) -> Iterator[tuple[tuple[int, str, date], str]]:
    days = {operating_day(row.hour_beginning_at) for row in rows}
    own = settled.settlements(actor).filter(registration__provider=member, date__in=days)
    for pk, registration, kind, day in own.values_list("pk", "registration", "type", "date"):
        yield (registration, "TEST REDUCTION" if kind == "TEST" else kind, day), Settlement(pk).get_absolute_url()
