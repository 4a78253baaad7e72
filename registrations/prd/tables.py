from datetime import date
from decimal import Decimal
from functools import cache
from typing import Any

import django_tables2 as tables
from django.db.models import Case, Q, When
from django.urls import reverse
from django.utils.html import format_html

from prdportal.accounts.middleware import actor_of
from prdportal.imports.columns import SourceColumn
from prdportal.templatetags.portal import badge, number
from prdportal.web.tables import DayColumn, MomentColumn, MoneyColumn, NumberColumn, SortedDayColumn, StatusColumn
from registrations.models.locations import END, START
from registrations.prd.arithmetic.values import nominal_kw
from registrations.prd.factors import FactorBook


class TickColumn(tables.Column):
    """A box on each row of the actor's own registrations."""

    def __init__(self, name: str, accessor: str = "pk") -> None:
        self.box_name = name
        heading = format_html(
            '<input type="checkbox" class="form-check-input" data-select-all="{}" aria-label="Select all on'
            ' this page">',
            name,
        )
        super().__init__(heading, accessor, orderable=False, exclude_from_export=True)

    def render(self, value: Any, record: Any, table: Any) -> str:
        if record.registration.provider_id != actor_of(table.request).organization_id:
            return ""
        box = '<input type="checkbox" class="form-check-input" name="{}" value="{}" aria-label="Select {}">'
        return format_html(box, self.box_name, value, record.customer_name)


def _code(field: str, label: str) -> tables.Column:
    return tables.Column(label, f"{field}__code")


def _area(field: str = "area", label: str = "Area") -> tables.Column:
    return tables.Column(label, f"{field}_id", order_by=field)


def _year(prefix: str = "") -> tables.Column:
    return tables.Column("Delivery year", f"{prefix}year_label", order_by=f"{prefix}delivery_year")


def _registration(accessor: str = "registration_id", order_by: str = "registration") -> tables.Column:
    return tables.Column(
        "Registration", accessor, order_by=order_by, linkify=lambda value: reverse("registrations:detail", args=[value])
    )


class PlanTable(tables.Table):
    id = tables.Column("Plan", linkify=True)
    provider = _code("provider", "Provider")
    area = _area()
    year = _year()
    mw = NumberColumn("Commitment, MW")
    status = StatusColumn()
    filed_at = MomentColumn("Filed")


class PlannedLocationTable(tables.Table):
    edc = _code("location__edc", "EDC")
    account = tables.Column("Account", "location__account")
    last_date = DayColumn("Held until")


class OfferedLocationTable(tables.Table):
    account = tables.Column("Account", "location__account", linkify=lambda record: record.get_absolute_url())
    edc = _code("location__edc", "EDC")
    year = _year()
    kind = tables.Column()
    reference = tables.Column()
    upload = SourceColumn()


class TransferTable(tables.Table):
    id = tables.Column("Transfer", linkify=True)
    seller = _code("seller", "Seller")
    buyer = _code("buyer", "Buyer")
    area = _area(label="Zone")
    first_date = DayColumn("From")
    last_date = DayColumn("To")
    mw = NumberColumn("MW")
    status = StatusColumn()


def _by_shown_code(decisions: Any, side: str, is_descending: bool) -> Any:
    """Through one join, where the column itself looks up each row's code."""
    code = Case(When(Q((f"shows_{side}", "yes")), then=f"{side}_lse__code"))
    return decisions.order_by(code.desc() if is_descending else code.asc())


class DecisionTable(tables.Table):
    """Its export can be sent back as an upload, with `Stays` filled in."""

    select = TickColumn("decisions")
    account = tables.Column("Account", "location__account")
    customer_name = tables.Column("Customer")
    edc = _code("edc", "EDC")
    effective_date = DayColumn("Effective date")
    shown_old = tables.Column("Old LSE")
    shown_new = tables.Column("New LSE")
    registration = _registration()
    shown_outcome = tables.Column("Stays")

    def order_shown_old(self, queryset: Any, is_descending: bool) -> tuple[Any, bool]:
        return _by_shown_code(queryset, "old", is_descending), True

    def order_shown_new(self, queryset: Any, is_descending: bool) -> tuple[Any, bool]:
        return _by_shown_code(queryset, "new", is_descending), True

    def render_shown_outcome(self, value: str) -> str:
        return badge({"open": "Open: stays for now"}.get(value, value.capitalize()))

    def value_shown_outcome(self, value: str) -> str:
        return {"kept": "yes", "ended": "no"}.get(value, "")


class SwitchTable(tables.Table):
    account = tables.Column("Account", "location__account", linkify=lambda record: record.get_absolute_url())
    edc = tables.Column("EDC", "location__edc__code", order_by="edc__code")
    effective_date = DayColumn("Effective date")
    new_lse = _code("new_lse", "New LSE")
    received_at = MomentColumn("Recorded")
    upload = SourceColumn()


class ChoiceTable(tables.Table):
    id = tables.Column("Plan", linkify=True)
    scenario = tables.Column()
    area = _area()
    new_lse = _code("new_lse", "New LSE")
    effective_date = DayColumn("Date")
    customers = NumberColumn()
    mw = NumberColumn("MW")
    chosen_at = MomentColumn("Chosen")
    status = StatusColumn()


class ChosenCustomerTable(tables.Table):
    account = tables.Column("Account", "location__account")
    edc = _code("location__edc", "EDC")
    registration = _registration()


class CustomerTable(tables.Table):
    select = TickColumn("account", "location__account")
    account = tables.Column("Account", "location__account")
    customer_name = tables.Column("Customer")
    lse = _code("lse", "LSE")
    provider = _code("registration__provider", "Provider")
    area = tables.Column()
    registration = _registration()
    first_date = SortedDayColumn("From", key=START)
    last_date = SortedDayColumn("To", key=END)
    plc_kw = NumberColumn("PLC, kW")
    mesl_kw = NumberColumn("MESL, kW")
    summer_kw = NumberColumn("Nominal, kW", "plc_kw", orderable=False)
    winter_kw = NumberColumn("Winter value, kW", "winter_peak_kw", orderable=False)

    def __init__(self, *args: Any, day: date, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        book = FactorBook()
        self.factors = cache(lambda area: book.on(area, day))

    def value_summer_kw(self, record: Any) -> Decimal | None:
        basis = self.factors(record.area).summer
        return basis and nominal_kw(record.plc_kw, record.mesl_kw, basis, record.loss_factor)

    def value_winter_kw(self, record: Any) -> Decimal | None:
        basis, figures = self.factors(record.area).winter, (record.winter_peak_kw, record.winter_mesl_kw)
        return nominal_kw(*figures, basis, record.loss_factor) if basis and None not in figures else None

    def render_summer_kw(self, record: Any) -> str:
        return number(self.value_summer_kw(record), 3)

    def render_winter_kw(self, record: Any) -> str:
        return number(self.value_winter_kw(record), 3)


class FiguresTable(tables.Table):
    committed_mw = NumberColumn("Committed, MW")
    registered_mw = NumberColumn("Registered, MW")
    short_mw = NumberColumn("Short, MW")
    penalty = MoneyColumn("Penalty")
    credit = MoneyColumn("Credit")


class HolderTable(FiguresTable):
    area = tables.Column(linkify=lambda record: record["url"])
    provider = tables.Column(linkify=lambda record: record["url"])
    locations = NumberColumn("Customers")

    class Meta:
        sequence = ("provider", "area", "locations", "...")


class PositionTable(FiguresTable):
    date = DayColumn(linkify=lambda record: record["url"])

    class Meta:
        sequence = ("date", "...")


class RegistrationValueTable(tables.Table):
    registration_id = _registration(order_by="registration_id")
    locations = NumberColumn("Customers")
    summer_mw = NumberColumn("Summer value, MW")
    winter_mw = NumberColumn("Winter value, MW")
    lower = tables.Column("Lower season")


class ObligationTable(tables.Table):
    lse = tables.Column("LSE", "lse__code", linkify=lambda record: record.get_absolute_url())
    zone = _area("zone", "Zone")
    first_date = DayColumn("From")
    last_date = DayColumn("To")
    peak_load_mw = NumberColumn("Peak load, MW")
    edc = _code("edc", "EDC")
    received_at = MomentColumn("Given")
    override_reason = tables.Column("Late, because")
    upload = SourceColumn()


class UcapTable(tables.Table):
    date = DayColumn()
    lse = tables.Column("LSE")
    zone = tables.Column()
    peak_load_mw = NumberColumn("Obligation peak load, MW", linkify=lambda record: record["url"])
    rpm_scaling_factor = NumberColumn("RPM scaling factor")
    fpr = NumberColumn("Forecast pool requirement")
    ucap_mw = NumberColumn("UCAP obligation, MW")


class SeasonalOfferTable(tables.Table):
    id = tables.Column("Offer", linkify=True)
    member = _code("member", "Member")
    kind = tables.Column()
    season = tables.Column()
    year = _year()
    lda = _code("lda", "LDA")
    ucap_mw = NumberColumn("UCAP, MW")
    status = StatusColumn()


class PairingTable(tables.Table):
    prd_offer = tables.Column("PRD offer", "prd_offer_id", order_by="prd_offer")
    supply_offer = tables.Column("Supply offer", "supply_offer_id", order_by="supply_offer")
    year = _year("prd_offer__")
    lda = _code("lda", "LDA")
    prd_mw = NumberColumn("PRD, MW", places=3)
    supply_mw = NumberColumn("Supply, MW", places=3)
    ucap_mw = NumberColumn(
        "Day-weighted UCAP, MW", places=3, linkify=lambda record: reverse("prd:pair", args=[record.pk])
    )


class LdaTable(tables.Table):
    code = tables.Column("LDA", linkify=lambda record: reverse("prd:lda", args=[record.pk]))
    name = tables.Column()
    parent = _code("parent", "Lies within")
