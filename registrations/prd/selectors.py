"""Who sees what. A position is its provider's and PJM's; an LSE sees its own customers, on its own days."""

from collections import defaultdict
from datetime import date
from decimal import Decimal
from fractions import Fraction
from typing import Any, NamedTuple

from django.db.models import Case, CharField, Count, Exists, F, OuterRef, Q, QuerySet, Subquery, Sum, Value, When

from prdportal.accounts.actors import Actor
from prdportal.accounts.models import Organization
from prdportal.market.clock import DAY
from prdportal.market.money import round6
from registrations import selectors as registration_selectors
from registrations.models import Program, Registration
from registrations.prd import plan_costs
from registrations.prd import positions as all_positions
from registrations.prd.arithmetic.position import (
    WATTS_PER_MW,
    Portfolio,
    Share,
    Step,
    Stretch,
    held,
    over_days,
    stretches,
)
from registrations.prd.arithmetic.values import SEASONAL, Factors
from registrations.prd.factors import FactorBook
from registrations.prd.models import (
    Choice,
    ChosenCustomer,
    Decision,
    Lda,
    Obligation,
    OfferedLocation,
    Pairing,
    Plan,
    PlannedLocation,
    SeasonalOffer,
    Switch,
    Tally,
    Transfer,
    WholesaleArea,
)
from registrations.prd.ucap import ZonalObligation, daily
from registrations.prd.valuing import Holder, area_of
from registrations.spans import Span


def plans(actor: Actor) -> QuerySet[Plan]:
    return Plan.objects.filter(actor.party_to("provider")).select_related("provider")


def plan_cost(actor: Actor, plan: Plan, today: date) -> plan_costs.PlanCost:
    """What approving it would cost its provider. Nothing, unless it is pending."""
    if plan.status != Plan.Status.PENDING or not sees_position(actor, plan.provider_id):
        return plan_costs.NO_COST
    return plan_costs.plan_cost(plan, today)


def denial_before(actor: Actor, plan: Plan) -> Plan | None:
    """The plan that was filed just before this one for the same commitment, if PJM denied it."""
    alike = plans(actor).filter(provider=plan.provider_id, area=plan.area_id, delivery_year=plan.delivery_year)
    before = alike.filter(pk__lt=plan.pk).exclude(status=Plan.Status.WITHDRAWN).order_by("pk").last()
    return before if before and before.status == Plan.Status.DENIED else None


def planned_locations(actor: Actor) -> QuerySet[PlannedLocation]:
    return PlannedLocation.objects.filter(actor.party_to("plan__provider")).select_related("location__edc")


def offered_locations(actor: Actor) -> QuerySet[OfferedLocation]:
    """Superseded ones too."""
    every = OfferedLocation.objects.select_related("location__edc", "upload__organization")
    return every if actor.is_pjm else every.none()


def transfers(actor: Actor) -> QuerySet[Transfer]:
    return Transfer.objects.filter(actor.party_to("seller", "buyer")).select_related("seller", "buyer")


def choices(actor: Actor) -> QuerySet[Choice]:
    return Choice.objects.filter(provider=actor.organization_id).select_related("new_lse", "replacement", "transfer")


def recorded_switches(actor: Actor) -> QuerySet[Switch]:
    """The EDC's record, superseded ones too."""
    return _with_sources(Switch.objects.filter(actor.party_to("edc")))


def switches(actor: Actor) -> QuerySet[Switch]:
    """Those, and for a provider the ones that reached its registrations."""
    reached = Exists(Decision.objects.filter(switch=OuterRef("pk"), provider=actor.organization_id))
    return _with_sources(Switch.objects.filter(Q() if actor.is_pjm else actor.party_to("edc") | reached))


def fate_of(switch: Switch) -> str:
    """Why it is superseded, if it is. A correction is recorded at the moment that it supersedes."""
    if not switch.superseded_at:
        return ""
    later = Switch.objects.filter(location=switch.location_id, effective_date=switch.effective_date, pk__gt=switch.pk)
    return "Corrected" if later.filter(received_at=switch.superseded_at).exists() else "Cancelled"


def _with_sources(found: QuerySet[Switch]) -> QuerySet[Switch]:
    return found.select_related("location__edc", "new_lse", "upload__organization")


def chosen_customers(actor: Actor) -> QuerySet[ChosenCustomer]:
    return ChosenCustomer.objects.filter(choice__provider=actor.organization_id).select_related("location__edc")


def decisions(actor: Actor) -> QuerySet[Any]:
    """Show and filter by the `shown_` values: the old LSE learns nothing of after the date, nor the new of before."""
    whole = actor.party_to("provider", "edc")
    old, new = actor.party_to("old_lse"), actor.party_to("new_lse") & (Q(stays=None) | Q(stays=True))

    def shown(value: Any, to: Q) -> Any:
        return value if actor.is_pjm else Case(When(whole | to, then=value), output_field=CharField())

    def code_of(field: str) -> Subquery:
        return Subquery(Organization.objects.filter(pk=OuterRef(field)).values("code"))

    outcome = Case(When(stays=None, then=Value("open")), When(stays=True, then=Value("kept")), default=Value("ended"))
    found = Decision.objects.filter(Q() if actor.is_pjm else whole | old | new, superseded=False)
    return found.alias(shows_old=shown(Value("yes"), old), shows_new=shown(Value("yes"), new)).annotate(
        shown_old=shown(code_of("old_lse"), old),
        shown_new=shown(code_of("new_lse"), new),
        shown_outcome=shown(outcome, new),
    )


def shown_as(actor: Actor, side: str, **conditions: Any) -> Q:
    """A filter of `decisions` on the `old_lse` or the `new_lse` side of the date, which matches only what is shown."""
    return Q(**conditions) & actor.party_to("provider", "edc", side)


def undecided(actor: Actor) -> QuerySet[Decision]:
    return Decision.objects.filter(provider=actor.organization_id, stays=None, superseded=False)


def undecided_batches(actor: Actor) -> QuerySet[Any, Any]:
    """The date, new LSE, area and count of each batch of PRD switches, soonest first."""
    found = undecided(actor).exclude(area=None).values_list("effective_date", "new_lse", "area")
    return found.annotate(count=Count("*")).order_by("effective_date", "new_lse_id", "area_id")


def decisions_about(
    provider_id: int, area: str, day: date, new_lse_id: int, old_lse_id: int | None
) -> QuerySet[Decision]:
    """The PRD switches that a choice in the planner is about."""
    found = Decision.objects.filter(
        provider=provider_id, effective_date=day, new_lse=new_lse_id, area=area, superseded=False
    )
    return (found.filter(old_lse=old_lse_id) if old_lse_id else found).order_by("location_id")


def customers(actor: Actor) -> QuerySet[Any]:
    """PRD enrolments, with their `area` and `loss_factor`."""
    theirs = registration_selectors.enrolments(actor).filter(program=Program.PRD, confirmed=True)
    return theirs.annotate(area=area_of("version__"), loss_factor=F("version__loss_factor"))


def tallies(actor: Actor) -> QuerySet[Tally]:
    return Tally.objects.filter(actor.party_to("provider", "registration__edc", "lse"))


def positions(
    actor: Actor, span: Span, *, holder: Holder | None = None, rules: str | None = None
) -> dict[Holder, list[Stretch]]:
    if holder and not sees_position(actor, holder[0]):
        return {}
    providers = [holder[0]] if holder else None if actor.is_pjm else [actor.organization_id or 0]
    return all_positions.positions(span, providers=providers, area=holder[1] if holder else None, rules=rules)


def sees_position(actor: Actor, provider_id: int) -> bool:
    return actor.is_pjm or actor.organization_id == provider_id


def areas_of(actor: Actor) -> list[str]:
    """Where the actor has, or has had, PRD registrations of its own."""
    return sorted(Tally.objects.filter(provider=actor.organization_id).values_list("area", flat=True).distinct())


class RegistrationValue(NamedTuple):
    """A registration's totals on a day. A value is None where a parameter or a location's figure is missing."""

    registration_id: int
    locations: int
    summer_mw: Decimal | None
    winter_mw: Decimal | None

    @property
    def lower(self) -> str | None:
        if self.summer_mw is None or self.winter_mw is None:
            return None
        return "Winter" if self.winter_mw < self.summer_mw else "Summer"


def registration_values(actor: Actor, holder: Holder, day: date) -> list[RegistrationValue]:
    if not sees_position(actor, holder[0]):
        return []
    found = all_positions.portfolios(Span(day, day), FactorBook(SEASONAL), providers=[holder[0]], area=holder[1]).get(
        holder
    )
    by_registration = defaultdict(list)
    for step in found.steps if found else ():
        if step.date <= day:
            by_registration[step.registration_id].append(step)
    values = [_value(pk, steps, found.factors[day]) for pk, steps in sorted(by_registration.items()) if found]
    return [value for value in values if value.locations]


def _value(registration_id: int, steps: list[Step], factors: Factors) -> RegistrationValue:
    winter = None if sum(step.without_winter for step in steps) else factors.winter
    summer_mw, winter_mw = (
        round6(Fraction(sum(step.nominal_w[str(basis)] for step in steps), WATTS_PER_MW)) if basis else None
        for basis in (factors.summer, winter)
    )
    return RegistrationValue(registration_id, int(sum(step.locations for step in steps)), summer_mw, winter_mw)


def registration_shares(actor: Actor, registration: Registration, day: date) -> Stretch | None:
    """What one registration is worth on a day, by the LSEs that the actor may see."""
    found = all_positions.registration_stretch(registration, day)
    if found and not registration_selectors.sees_whole(actor, registration):
        found.shares = [share for share in found.shares if share.lse_id == actor.organization_id]
        found.registered_mw, found.gaps = None, []
    return found


class PrdLoad(NamedTuple):
    """An LSE's load in a zone on a day, with its PRD customers apart."""

    zone: str
    peak_load_mw: Decimal | None
    customers: int
    plc_mw: Decimal

    @property
    def other_mw(self) -> Decimal | None:
        return None if self.peak_load_mw is None else self.peak_load_mw - self.plc_mw


def prd_load(actor: Actor, day: date) -> list[PrdLoad]:
    own = Tally.objects.filter(lse=actor.organization_id, date__lte=day).values_list("registration__zone")
    prd = {
        zone: (count, round6(kw / 1000)) for zone, count, kw in own.annotate(Sum("locations"), Sum("plc_kw")) if count
    }
    given = Obligation.objects.current().filter(lse=actor.organization_id, first_date__lte=day, last_date__gte=day)
    peaks = dict(given.values_list("zone").annotate(Sum("peak_load_mw")))
    return [PrdLoad(zone, peaks.get(zone), *prd.get(zone, (0, Decimal(0)))) for zone in sorted({*prd, *peaks})]


def credits(actor: Actor, day: date) -> list[tuple[Holder, Share]]:
    """The actor's share, as an LSE, of each provider's position."""
    providers = set(Tally.objects.filter(lse=actor.organization_id).values_list("provider", flat=True).distinct())
    found = all_positions.positions(Span(day, day), providers=providers) if providers else {}
    return [
        (holder, share)
        for holder, (stretch,) in found.items()
        for share in stretch.shares
        if share.lse_id == actor.organization_id
    ]


def obligations(actor: Actor) -> QuerySet[Obligation]:
    """Superseded ones too."""
    return Obligation.objects.filter(actor.party_to("lse", "edc")).select_related("lse", "edc", "upload__organization")


def ucap_obligations(
    actor: Actor, span: Span, *, lse_id: int | None = None, zone: str | None = None
) -> list[ZonalObligation]:
    chosen = obligations(actor).filter(superseded_at=None, first_date__lte=span.last, last_date__gte=span.first)
    chosen = chosen.filter(Q(lse=lse_id) if lse_id else Q(), Q(zone=zone) if zone else Q()).select_related(None)
    return list(daily(chosen, span, FactorBook()))


def missing_obligations(actor: Actor, day: date) -> QuerySet[Obligation]:
    """An EDC's figures that run out in the month before `day`, with none to follow."""
    own = Obligation.objects.current().filter(edc=actor.organization_id)
    alike = Obligation.objects.current().filter(
        Q(edc=None) | Q(edc=actor.organization_id), lse=OuterRef("lse"), zone=OuterRef("zone")
    )
    ended = own.filter(last_date__range=(day - 31 * DAY, day - DAY), peak_load_mw__gt=0)
    return ended.exclude(Exists(alike.filter(last_date__gt=OuterRef("last_date"))))


def wholesale_areas(actor: Actor) -> QuerySet[WholesaleArea]:
    return WholesaleArea.objects.filter(actor.party_to("lse", "zone__edcs")).distinct()


def seasonal_offers(actor: Actor) -> QuerySet[SeasonalOffer]:
    return SeasonalOffer.objects.filter(actor.party_to("member")).select_related("member", "lda")


def pairings(actor: Actor) -> QuerySet[Pairing]:
    visible = Pairing.objects.filter(actor.party_to("prd_offer__member", "supply_offer__member"))
    return visible.select_related("prd_offer", "supply_offer", "lda").annotate(ucap_mw=F("prd_mw") + F("supply_mw"))


def partners(actor: Actor, offer: SeasonalOffer) -> QuerySet[SeasonalOffer]:
    """The open offers that the actor could pair this one with."""
    alike = seasonal_offers(actor).filter(status=SeasonalOffer.Status.OPEN, delivery_year=offer.delivery_year)
    return alike.exclude(kind=offer.kind).exclude(season=offer.season).order_by("pk")


def ldas() -> QuerySet[Lda]:
    """Public, like zones."""
    return Lda.objects.select_related("parent")


class Effect(NamedTuple):
    """A member's own totals over a transfer's days. None where they cannot be worked out yet."""

    penalty_without: Decimal | None
    penalty_with: Decimal | None


def transfer_effect(actor: Actor, transfer: Transfer) -> Effect | None:
    """What accepting an open offer would do to the actor's own penalties, with the customers that it has now."""
    if transfer.status != Transfer.Status.OFFERED or actor.organization_id not in (
        transfer.seller_id,
        transfer.buyer_id,
    ):
        return None
    holder = (actor.organization_id or 0, transfer.area_id)
    mw, book = transfer.mw if holder[0] == transfer.buyer_id else -transfer.mw, FactorBook()
    before, after = [], []
    for span in all_positions.by_delivery_year(transfer.span):
        found = all_positions.portfolios(span, book, providers=[holder[0]], area=holder[1]).get(holder)
        own = found or Portfolio(span, [], [], book.through(holder[1], span))
        before += stretches(own)
        after += stretches(own._replace(commitments=[*own.commitments, *held(span, mw)]))
    return Effect(*(over_days((stretch, stretch.penalty) for stretch in side) for side in (before, after)))
