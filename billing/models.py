"""A billing run holds pools of entries, and the members' statements that those entries add up to."""

from datetime import date, datetime
from decimal import Decimal
from typing import Any

from django.db import models
from django.db.models import F, Q, Value
from django.urls import reverse

from billing.groups.base import GROUPS, Finding, Group, is_charge, line_item_names
from billing.guards import part_triggers, run_triggers
from prdportal.accounts.models import Organization, User
from prdportal.market.clock import describe_hour, operating_day, utc_stamp
from settlements.models import SettledHour

RUNS_OF_STATEMENTS = "SELECT run_id FROM billing_statement WHERE id IN (SELECT statement_id FROM changed)"


def money_field(**options: Any) -> "models.DecimalField[Decimal, Decimal]":
    return models.DecimalField(max_digits=18, decimal_places=2, **options)


def pool_key(group_name: str, beginning_at: datetime, scope: str) -> str:
    """Names an hour's or a day's pool across drafts and bills."""
    return f"{group_name}/{utc_stamp(beginning_at)}/{scope}"


def first_invoice_number(issued_at: datetime, customer_id: int) -> str:
    """A member's second statement of the day adds -2 to this, and so on."""
    return f"{operating_day(issued_at):%Y%m%d}{customer_id}"


class BillingRun(models.Model):
    """One month's bill for all members. At most one is not yet issued."""

    class Status(models.TextChoices):
        DRAFT = "DRAFT", "Draft"
        PROPOSED = "PROPOSED", "Awaiting approval"
        ISSUED = "ISSUED", "Issued"

    month = models.DateField(unique=True)
    status = models.CharField(max_length=8, choices=Status, default=Status.DRAFT)
    revision = models.PositiveIntegerField(default=0, editable=False)
    computed_at = models.DateTimeField()
    digest = models.CharField(max_length=64, help_text="Of everything that the bill holds.")
    stamps = models.JSONField(default=dict, help_text="A digest of the inputs, by source month and group.")
    warnings = models.JSONField(default=list, blank=True)
    deferrals = models.JSONField(default=dict, blank=True, help_text="The reason, by pool key.")
    proposed_by = models.ForeignKey(User, models.PROTECT, null=True, blank=True, related_name="+")
    proposed_at = models.DateTimeField(null=True, blank=True)
    issued_by = models.ForeignKey(User, models.PROTECT, null=True, blank=True, related_name="+")
    issued_at = models.DateTimeField(null=True, blank=True)
    payment_due_date = models.DateField(null=True, blank=True)

    class Meta:
        ordering = ["-month"]
        constraints = [
            models.UniqueConstraint(Value(True), condition=~Q(status="ISSUED"), name="one_open_billing_run"),
            models.CheckConstraint(condition=Q(month__day=1), name="billing_month_is_a_first_day"),
            models.CheckConstraint(
                condition=Q(status="ISSUED", issued_at__isnull=False, payment_due_date__isnull=False)
                | (~Q(status="ISSUED") & Q(issued_at=None, payment_due_date=None)),
                name="issued_bill_is_dated",
            ),
        ]
        triggers = run_triggers()

    def __str__(self) -> str:
        return f"{self.month:%B %Y} bill"

    def get_absolute_url(self) -> str:
        return reverse("billing:bill", args=[self.pk])

    @property
    def is_issued(self) -> bool:
        return self.status == self.Status.ISSUED

    @property
    def version(self) -> str:
        """Identifies the run in reports."""
        return f"{self.month:%Y%m}{'' if self.is_issued else '-DRAFT'}"


class Statement(models.Model):
    """One member's part of a bill, under the name, code and ID that it had then."""

    run = models.ForeignKey(BillingRun, models.PROTECT, related_name="statements")
    member = models.ForeignKey(Organization, models.PROTECT, related_name="+")
    customer_id = models.PositiveBigIntegerField("customer ID")
    code = models.CharField(max_length=12)
    name = models.CharField(max_length=200)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["run", "member"], name="one_statement_a_bill")]
        triggers = part_triggers("SELECT run_id FROM changed")

    def __str__(self) -> str:
        return f"{self.code} statement for {self.run.month:%B %Y}"

    def get_absolute_url(self) -> str:
        return reverse("billing:statement", args=[self.pk])

    @property
    def invoice_number(self) -> str:
        """A statement from before numbers were stored keeps the one that it went out with, which may be shared."""
        if not self.run.issued_at:
            return ""
        stored = getattr(self, "invoice", None)
        return stored.number if stored else first_invoice_number(self.run.issued_at, self.customer_id)


class Invoice(models.Model):
    """The number that a statement is given at issue. It is a row of its own, since a statement is never edited."""

    statement = models.OneToOneField(Statement, models.PROTECT, primary_key=True, related_name="invoice")
    number = models.CharField(max_length=40, unique=True)

    class Meta:
        triggers = part_triggers(RUNS_OF_STATEMENTS)

    def __str__(self) -> str:
        return self.number


class StatementLine(models.Model):
    statement = models.ForeignKey(Statement, models.PROTECT, related_name="lines")
    line_item = models.PositiveSmallIntegerField()
    source_month = models.DateField()
    is_adjustment = models.BooleanField()
    amount = money_field(help_text="A charge owed and a credit earned are both positive.")

    class Meta:
        ordering = ["line_item", "-source_month", "is_adjustment"]
        constraints = [
            models.UniqueConstraint(
                fields=["statement", "line_item", "source_month", "is_adjustment"], name="one_statement_line"
            )
        ]
        triggers = part_triggers(RUNS_OF_STATEMENTS)

    def __str__(self) -> str:
        return f"{self.line_item} {self.name}"

    def get_absolute_url(self) -> str:
        return reverse("billing:line", args=[self.pk])

    @property
    def name(self) -> str:
        return line_item_names()[self.line_item]

    @property
    def is_charge(self) -> bool:
        return is_charge(self.line_item)


class Pool(models.Model):
    """An hour or a day of one group, as this bill worked it out. A later bill holds it again only if it changed."""

    class State(models.TextChoices):
        BILLED = "BILLED", "On this bill"
        BLOCKED = "BLOCKED", "Blocked"
        DEFERRED = "DEFERRED", "Deferred"

    run = models.ForeignKey(BillingRun, models.PROTECT, related_name="pools")
    group_name = models.CharField("group", max_length=20)
    source_month = models.DateField()
    beginning_at = models.DateTimeField()
    scope = models.CharField(max_length=60, blank=True)
    state = models.CharField(max_length=8, choices=State)
    times_billed_before = models.PositiveIntegerField()
    amount = money_field(help_text="What is split over the weights.")
    total_weight = models.DecimalField(max_digits=24, decimal_places=6)
    inputs = models.JSONField(default=dict, blank=True, help_text="The input versions that it was worked out from.")
    blocks = models.JSONField(default=list, blank=True)

    class Meta:
        ordering = ["beginning_at", "group_name", "scope"]
        constraints = [
            models.UniqueConstraint(fields=["run", "group_name", "beginning_at", "scope"], name="one_pool_a_bill"),
            models.UniqueConstraint(
                fields=["group_name", "beginning_at", "scope", "times_billed_before"],
                condition=Q(state="BILLED"),
                name="pool_is_billed_once",
            ),
        ]
        triggers = part_triggers("SELECT run_id FROM changed")

    def __str__(self) -> str:
        return f"{self.group.label}, {self.period}"

    def get_absolute_url(self) -> str:
        return reverse("billing:pool", args=[self.pk])

    @property
    def group(self) -> Group:
        return GROUPS[self.group_name]

    @property
    def rule(self) -> str:
        return self.group.rule_for(self.scope)

    @property
    def key(self) -> str:
        return pool_key(self.group_name, self.beginning_at, self.scope)

    @property
    def date(self) -> date:
        return operating_day(self.beginning_at)

    @property
    def period(self) -> str:
        return f"{describe_hour(self.beginning_at) if self.group.hourly else self.date} {self.scope}".strip()

    @property
    def findings(self) -> list[Finding]:
        return [Finding(*block) for block in self.blocks]

    @property
    def deferral_reason(self) -> str:
        return self.run.deferrals.get(self.key, "")


class Entry(models.Model):
    """One credit or one share of a pool: what is owed in all, what earlier bills held, and the difference."""

    pool = models.ForeignKey(Pool, models.PROTECT, related_name="entries", db_index=False)
    line = models.ForeignKey(
        StatementLine,
        models.PROTECT,
        null=True,
        blank=True,
        related_name="entries",
        help_text="Blank where a rebilled pool left this entry as it was, and for the clearing account.",
    )
    member = models.ForeignKey(
        Organization,
        models.PROTECT,
        null=True,
        blank=True,
        related_name="+",
        db_index=False,
        help_text="Blank for the clearing account.",
    )
    line_item = models.PositiveSmallIntegerField()
    is_charge = models.BooleanField()
    subject = models.CharField(max_length=60)
    zone = models.CharField(max_length=30, blank=True)
    weight = models.DecimalField(max_digits=24, decimal_places=6, null=True, blank=True)
    hour = models.ForeignKey(SettledHour, models.PROTECT, null=True, blank=True, related_name="+")
    previous = models.ForeignKey("self", models.PROTECT, null=True, blank=True, related_name="+")
    total = money_field()
    billed_before = money_field()
    amount = money_field()

    class Meta:
        verbose_name_plural = "entries"
        constraints = [
            models.UniqueConstraint(
                fields=["pool", "line_item", "member", "subject"], nulls_distinct=False, name="one_entry_a_subject"
            ),
            models.CheckConstraint(condition=Q(amount=F("total") - F("billed_before")), name="entry_is_the_difference"),
        ]
        triggers = part_triggers(
            """SELECT run_id FROM billing_pool WHERE id IN (SELECT pool_id FROM changed)
            UNION SELECT run_id FROM billing_statement WHERE id IN (
                SELECT statement_id FROM billing_statementline WHERE id IN (SELECT line_id FROM changed))"""
        )

    def __str__(self) -> str:
        return f"{self.line_item} for {self.label}"

    def get_absolute_url(self) -> str:
        """A share is explained by its pool."""
        if self.weight is not None:
            return reverse("billing:pool", args=[self.pool_id])
        return reverse("billing:entry", args=[self.pk])

    @property
    def label(self) -> str:
        if self.hour:
            calculation = self.hour.calculation
            registration = f"registration {calculation.settlement.registration_id}"
            # An LSE may not learn the name of a registration that it shares.
            return (
                f"direct part of {registration}" if self.is_charge else f"{registration}, {calculation.customer_name}"
            )
        return self.subject
