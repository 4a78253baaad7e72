from collections.abc import Iterator
from datetime import date, datetime

from django.db import transaction

from billing import selectors as bills
from billing.models import Statement
from billing.reconciliation import comparing
from billing.reconciliation.models import Difference, Reconciliation
from billing.reconciliation.reading import Report, SummaryRow, Theirs, read_report
from billing.reports import msrs
from billing.reports.layouts import SUMMARY
from prdportal.accounts import audit
from prdportal.accounts.actors import Actor
from prdportal.accounts.models import Organization
from prdportal.accounts.selectors import members
from prdportal.errors import Refusal
from prdportal.imports.kinds import Outcome
from prdportal.imports.models import Upload
from prdportal.imports.sources import Source
from prdportal.market.clock import month_of, operating_day
from settlements import selectors as settled
from settlements.models import Settlement


@transaction.atomic
def reconcile(actor: Actor, theirs: Theirs, *, upload: Upload, now: datetime) -> Outcome:
    actor.require_acting()
    member = _member_of(actor, theirs)
    issued = bills.statements(actor).filter(member=member, run__status=bills.ISSUED)
    months = {month_of(operating_day(row.hour_beginning_at)) for row in theirs.hours}
    holding = list(issued.filter(pk__in=bills.lines(actor).filter(source_month__in=months).values("statement")))[::-1]
    if not (statement := issued.filter(run__month=theirs.month).first() or next(iter(holding), None)):
        raise Refusal(f"{member.code} has no issued statement for {theirs.month:%B %Y} to compare this with.")
    if theirs.report == Report.STATEMENT:
        result = comparing.compare_lines(theirs.lines, statement.lines.all())
    else:
        billed = _hours_on(statement, now)
        is_enough = set(map(comparing.key_of, theirs.hours)) <= set(map(comparing.key_of, billed))
        others = [] if is_enough else [row for each in holding if each != statement for row in _hours_on(each, now)]
        urls = dict(_settlement_urls(actor, member, [*billed, *others]))
        result = comparing.compare_hours(theirs.hours, billed, others, urls)
    reconciliation = Reconciliation.objects.create(
        upload=upload,
        statement=statement,
        report=theirs.report,
        matching=result.matching,
        differing=len(result.differences),
        file_total=result.file_total,
        portal_total=result.portal_total,
    )
    for difference in result.differences:
        difference.reconciliation = reconciliation
    Difference.objects.bulk_create(result.differences, batch_size=2000)
    audit.record(actor, reconciliation, "Compared", now)
    return Outcome(changed=len(result.differences), unchanged=result.matching, notes=result.notes)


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


def _hours_on(statement: Statement, now: datetime) -> list[SummaryRow]:
    """Read back from the portal's own report, so that both sides are rounded and understood alike."""
    return read_report(Source("portal.csv", "".join(msrs.as_csv(SUMMARY, statement, now)).encode())).hours


def _settlement_urls(
    actor: Actor, member: Organization, rows: list[SummaryRow]
) -> Iterator[tuple[tuple[int, str, date], str]]:
    days = {operating_day(row.hour_beginning_at) for row in rows}
    own = settled.settlements(actor).filter(registration__provider=member, date__in=days)
    for pk, registration, kind, day in own.values_list("pk", "registration", "type", "date"):
        yield (registration, "TEST REDUCTION" if kind == "TEST" else kind, day), Settlement(pk).get_absolute_url()
