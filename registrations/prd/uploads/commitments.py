"""Commitments, transfers and the offer list, as tables."""

from collections import Counter
from datetime import datetime

from prdportal.accounts.actors import Actor
from prdportal.accounts.selectors import members
from prdportal.errors import Problem, Refusal, refuse_any
from prdportal.imports import cells
from prdportal.imports.kinds import Outcome
from prdportal.imports.models import Upload
from prdportal.imports.sources import Source
from prdportal.imports.tables import Column, Table, read_table
from registrations.prd.models import OfferedLocation, Plan, Transfer
from registrations.prd.plan_costs import PlanCost, past_days_warning
from registrations.prd.services import offer_list, plans, transfers
from registrations.prd.services.exclusivity import LIVE
from registrations.prd.uploads.columns import (
    ACCOUNT,
    END,
    MW,
    START,
    SUB_ZONE,
    YEAR,
    ZONE,
    Names,
    PrdTable,
    backwards,
    member_column,
    placed,
    year_in,
)

EDC = member_column("edc", "EDC", "EXEDC")
TERMS = ("seller_id", "buyer_id", "area_id", "first_date", "last_date", "mw")


class Commitments(PrdTable):
    name = "commitments"
    label = "PRD commitments"
    description = (
        "A row for each area and delivery year. A provider's rows are filed as plans; PJM's are approved at once."
    )
    folder_order = 40
    status_in_force = "approved"
    key = ("provider", "zone", "sub_zone", "delivery_year")
    columns = (
        member_column("provider", "Provider", "EXLSE"),
        ZONE,
        YEAR,
        Column("mw", MW, "MW", ("commitment mw", "committed mw"), required=True, example="100"),
        SUB_ZONE,
    )

    def may_upload(self, actor: Actor) -> bool:
        return actor.is_pjm or actor.can_provide

    def apply(self, actor: Actor, content: Table, upload: Upload, now: datetime) -> Outcome:
        names, outcome, everyone = Names(), Outcome(), members().in_bulk()
        live = Plan.objects.filter(
            actor.party_to("provider"), status__in=[Plan.Status.APPROVED] if actor.is_pjm else LIVE
        )
        filed: dict[Plan, PlanCost] = {}
        known = {(plan.provider_id, plan.area_id, plan.delivery_year): plan.mw for plan in live.order_by("pk")}
        for row in content:
            provider_id, area = names.own(actor, row, "provider"), names.area(actor, row)
            if not (provider_id and area):
                continue
            old = known.get((provider_id, area.pk, year_in(row)))
            if old == row["mw"]:
                outcome.unchanged += 1
                continue
            outcome.new += old is None
            outcome.changed += old is not None
            with row.blamed(names.problems):
                terms = {
                    "provider": everyone[provider_id],
                    "area": area,
                    "delivery_year": year_in(row),
                    "mw": row["mw"],
                }
                plan = plans.file_plan(actor, **terms, filed=filed, now=now)
                if warning := past_days_warning(filed[plan]):
                    outcome.notes.append(f"Row {row.number}: {warning}")
        refuse_any(names.problems)
        plans.tell_of_plans(actor, filed, now)
        return outcome


class Transfers(PrdTable):
    name = "transfers"
    status_in_force = "accepted"
    label = "PRD transfers"
    description = (
        "Each row is offered to its buyer, and takes effect once accepted. One that stands already is left alone."
    )
    folder_order = 42
    columns = (
        member_column("seller", "Seller", "EXLSE"),
        member_column("buyer", "Buyer", "EXCSP"),
        ZONE,
        START,
        END,
        Column("mw", MW, "MW", required=True, example="20"),
        SUB_ZONE,
    )

    def may_upload(self, actor: Actor) -> bool:
        return actor.is_system or not actor.is_pjm

    def apply(self, actor: Actor, content: Table, upload: Upload, now: datetime) -> Outcome:
        names, outcome, everyone, history = Names(), Outcome(), members().in_bulk(), []
        live = Transfer.objects.filter(
            actor.party_to("seller"), status__in=[Transfer.Status.OFFERED, Transfer.Status.ACCEPTED]
        )
        standing, offers = Counter(live.values_list(*TERMS)), []
        for row in content:
            seller_id, buyer_id, area = (
                names.own(actor, row, "seller"),
                names.member(row, "buyer"),
                names.area(actor, row),
            )
            if not (seller_id and buyer_id and area):
                continue
            terms = {"first_date": row["start_date"], "last_date": row["end_date"], "mw": row["mw"]}
            if standing[key := (seller_id, buyer_id, area.pk, *terms.values())] > 0:
                standing[key] -= 1
                outcome.unchanged += 1
                continue
            outcome.new += 1
            terms |= {"buyer": everyone[buyer_id], "area": area}
            if actor.is_system:
                history.append((row.number, Transfer(seller=everyone[seller_id], **terms)))
                continue
            with row.blamed(names.problems):
                offers.append(transfers.offer_transfer(actor, **terms, tell=False, now=now))
        with placed(content, names.problems):
            transfers.load_transfers(history, now=now)
        transfers.tell_buyers(offers, now)
        return outcome

    def check(self, table: Table) -> list[Problem]:
        return list(backwards(table))


class OfferList(PrdTable):
    name = "offered_locations"
    label = "Locations in capacity offers"
    description = "The locations behind demand-resource and energy-efficiency offers, which cannot be PRD in that year."
    key = ("edc", "account", "delivery_year", "kind")
    columns = (
        EDC,
        ACCOUNT,
        YEAR,
        Column("kind", cells.Choice(OfferedLocation.Kind), "Kind", required=True, example="DR"),
        Column("reference", cells.Text(100), "Reference", help="Which offer it is in."),
    )

    def apply(self, actor: Actor, content: Table, upload: Upload, now: datetime) -> Outcome:
        names = Names()
        rows = [
            offer_list.OfferRow(edc_id, row["account"], year_in(row), row["kind"], row["reference"] or "", row.number)
            for row in content
            if (edc_id := names.member(row, "edc"))
        ]
        with placed(content, names.problems):
            return offer_list.list_offered(actor, rows, now=now, upload=upload)


def read_accounts(source: Source) -> list[plans.AccountRow]:
    """The locations of a plan."""
    table, names = read_table(source, (EDC, ACCOUNT)), Names()
    rows = [
        plans.AccountRow(edc_id, row["account"], row.number) for row in table if (edc_id := names.member(row, "edc"))
    ]
    refuse_any(sorted([*table.problems, *names.problems], key=lambda problem: problem.row or 0))
    if not rows:
        raise Refusal("There are no rows below the headings.", "file")
    return rows
