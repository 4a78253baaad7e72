"""Giving each statement its invoice number."""

from collections import Counter
from datetime import datetime

from billing.models import BillingRun, Invoice, Statement, first_invoice_number
from prdportal.market.clock import day_end, day_start, operating_day


def number_invoices(run: BillingRun, now: datetime) -> None:
    """Number the statements of a bill that is about to be issued. The caller holds the billing lock."""
    today = operating_day(now)
    # Counted from the statements, since one that an earlier release issued has no invoice row.
    same_day = Statement.objects.filter(run__issued_at__gte=day_start(today), run__issued_at__lt=day_end(today))
    earlier = Counter(same_day.values_list("customer_id", flat=True))

    def number(customer_id: int) -> str:
        first = first_invoice_number(now, customer_id)
        return f"{first}-{earlier[customer_id] + 1}" if earlier[customer_id] else first

    invoices = [Invoice(statement=each, number=number(each.customer_id)) for each in run.statements.all()]
    Invoice.objects.bulk_create(invoices, batch_size=2000)
