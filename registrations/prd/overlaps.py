"""What a new choice does to the switching plans that cover some of the same customers. It writes nothing."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from fractions import Fraction
from hashlib import sha256

from django.db.models import Count, QuerySet

from prdportal.market.money import round6
from prdportal.wording import counted
from registrations.lookups import among
from registrations.models import ListedLocation, Registration
from registrations.prd.arithmetic.position import WATTS_PER_MW, ZERO
from registrations.prd.factors import FactorBook
from registrations.prd.forgone import Comeback, Customer
from registrations.prd.models import Choice, ChosenCustomer, Transfer
from registrations.prd.services.checks import megawatts
from registrations.prd.valuing import enrolled, nominal_w


@dataclass
class Overlap:
    """The part of one earlier plan that a new choice takes over."""

    choice: Choice
    location_ids: list[int]
    awaited: int
    customers_left: int
    share_left: Fraction
    """By nominal value."""

    @property
    def count(self) -> int:
        return len(self.location_ids) + self.awaited

    def left_of(self, mw: Decimal) -> Decimal:
        return round6(Fraction(mw) * self.share_left)

    def transfer_in(self, status: str) -> Transfer | None:
        return self.choice.transfer if self.choice.transfer and self.choice.transfer.status == status else None

    @property
    def draft(self) -> Registration | None:
        draft = self.choice.replacement
        return draft if draft and draft.status == Registration.Status.DRAFT else None

    @property
    def discards_draft(self) -> bool:
        """A draft that has customers in it is somebody's work, so it is kept."""
        if self.customers_left or not self.draft:
            return False
        return not ListedLocation.objects.filter(version__registration=self.draft).exists()

    def cannot_undo(self) -> Iterator[str]:
        if transfer := self.transfer_in(Transfer.Status.ACCEPTED):
            yield (
                f"{transfer.buyer.code} has accepted transfer {transfer.pk}, so {megawatts(transfer.mw)} of commitment"
                " stay with it. It can offer them back, or PJM can cancel the transfer."
            )
        replacement = self.choice.replacement
        if replacement and replacement.status in (Registration.Status.PENDING, Registration.Status.CONFIRMED):
            yield (
                f"The replacements in registration {replacement.pk} are submitted, and stay. Withdraw or terminate it"
                " if you do not want them."
            )

    def will_undo(self) -> Iterator[str]:
        plan = f"{self.choice} ({self.choice.get_scenario_display()})"
        if self.customers_left:
            taken = counted(self.count, "customer")
            yield f"{plan} gives up {taken}, and stands for the other {self.customers_left:,}."
        else:
            yield f"{plan} is replaced."
        if offer := self.transfer_in(Transfer.Status.OFFERED):
            rest = f", and {megawatts(mw)} are offered for the rest" if (mw := self.left_of(offer.mw)) else ""
            yield f"{offer}, of {megawatts(offer.mw)}, is withdrawn{rest}."
        if self.draft and not self.customers_left:
            fate = "is discarded, since it is empty" if self.discards_draft else "is kept, since it has customers in it"
            yield f"Its draft of replacements, registration {self.draft.pk}, {fate}."


@dataclass
class Earlier:
    """All that was decided before about the customers of a new choice."""

    overlaps: list[Overlap] = field(default_factory=list)
    comebacks: dict[Customer, Comeback] = field(default_factory=dict)
    """Those who were ended, and can still be kept."""
    gone: int = 0
    """How many were ended, and cannot."""
    date_has_come: bool = False
    decided_on_list: int = 0

    @property
    def cannot_undo(self) -> list[str]:
        said = [text for overlap in self.overlaps for text in overlap.cannot_undo()]
        if self.gone:
            said.append(self.why_gone)
        if cut := sum(one.span.last < one.wanted.last for one in self.comebacks.values()):
            said.append(f"{counted(cut, 'customer')} can be kept for only some days: the rest are taken.")
        return list(dict.fromkeys(said))

    @property
    def why_gone(self) -> str:
        left = f"{counted(self.gone, 'customer has', 'customers have')} left already"
        if self.date_has_come:
            return f"{left}, and the date of the switch has come. Register them again to have them back."
        return f"{left}, and their days are not free: another provider has them, or the registration has ended."

    @property
    def will_undo(self) -> list[str]:
        said = [text for overlap in self.overlaps for text in overlap.will_undo()]
        if self.decided_on_list:
            said.append(f"What you decided under Switches for {counted(self.decided_on_list, 'customer')} is replaced.")
        if self.comebacks:
            said.append(f"Keeping them brings back {counted(len(self.comebacks), 'customer')} that you had ended.")
        return said

    @property
    def summary(self) -> str:
        """Both lists as sentences, for a message."""
        return " ".join([*self.cannot_undo, *self.will_undo])

    @property
    def digest(self) -> str:
        """Changes whenever the two lists do, so that a choice is made only on what was said."""
        return sha256(repr([self.cannot_undo, self.will_undo]).encode()).hexdigest()[:32]

    @property
    def accepted(self) -> Transfer | None:
        return next(filter(None, (overlap.transfer_in(Transfer.Status.ACCEPTED) for overlap in self.overlaps)), None)

    @property
    def transferred_mw(self) -> Decimal:
        """The commitment that has followed these customers already."""
        accepted = ((overlap, overlap.transfer_in(Transfer.Status.ACCEPTED)) for overlap in self.overlaps)
        return sum((transfer.mw - overlap.left_of(transfer.mw) for overlap, transfer in accepted if transfer), ZERO)


def standing_choices(provider_id: int, area: str, day: date) -> QuerySet[Choice]:
    return Choice.objects.filter(provider=provider_id, area=area, effective_date=day, status=Choice.Status.STANDING)


def overlaps_with(
    customers: Collection[Customer], day: date, awaited: Mapping[int, int] | None = None
) -> list[Overlap]:
    """`awaited` is how many of each plan's unnamed customers are taken too, by the plan's ID."""
    wanted, awaited, taken = set(customers), awaited or {}, defaultdict(list)
    rows = ChosenCustomer.objects.filter(among("location", {pk for _, pk in customers}), effective_date=day)
    for choice_id, registration_id, location_id in rows.values_list("choice", "registration", "location"):
        if (registration_id, location_id) in wanted:
            taken[choice_id].append(location_id)
    found = []
    choices = Choice.objects.filter(pk__in={*taken, *awaited}).select_related("transfer__buyer", "replacement")
    for choice in choices.annotate(known=Count("covered")).order_by("pk"):
        location_ids, unnamed = taken[choice.pk], awaited.get(choice.pk, 0)
        left = choice.known + choice.awaited - len(location_ids) - unnamed
        share = _share_left(choice, location_ids, unnamed) if left else Fraction(0)
        found.append(Overlap(choice, location_ids, unnamed, left, share))
    return found


def _share_left(choice: Choice, location_ids: Collection[int], awaited: int) -> Fraction:
    """Each customer weighs its summer value up to the switch. One that has none counts as the plan's average."""
    basis, watts = FactorBook().on(choice.area_id, choice.effective_date).summer, {}
    covered = list(choice.covered.values_list("location", flat=True))
    if basis:
        rows = enrolled().filter(among("location", covered), registration__provider=choice.provider_id)
        latest = rows.filter(dates__startswith__lte=choice.effective_date).order_by("dates")
        watts = {pk: Fraction(value) for pk, value in latest.values_list("location", nominal_w(basis))}
    average = Fraction(choice.mw) * WATTS_PER_MW / choice.customers
    whole = sum(watts.get(pk, average) for pk in covered) + average * choice.awaited
    taken = sum(watts.get(pk, average) for pk in location_ids) + average * awaited
    return 1 - taken / whole if whole else Fraction(1)
