"""An answer to a registration, with what only its reviewers can say."""

from typing import Any

from django.db.models import QuerySet
from rest_framework import serializers

from prdportal.api import inputs
from prdportal.api.endpoints import Read, Write
from prdportal.api.resources import Resource
from prdportal.errors import Refusal
from registrations.api.serializers import VersionSerializer
from registrations.reviews.api import Acceptance, Denial, Reviews
from registrations.reviews.models import Review
from registrations.reviews.selectors import asked_of
from registrations.services import answers
from registrations.services.locking import KIND
from registrations.unknown_pnodes import pnode_warnings
from registrations.views.reviewing import ReviewPage


class Findings(inputs.Input):
    in_alm = inputs.Flag(required=False)
    under_other_contract = inputs.Flag(required=False)


class LocationCorrection(inputs.Input):
    listed_as = serializers.CharField(max_length=50)
    account = serializers.CharField(max_length=50)
    plc_kw = inputs.Figure(allow_null=True)
    denial_reason = serializers.CharField(required=False, allow_blank=True, help_text="Denies this location alone.")


class Corrections(inputs.Input):
    pnode_id = serializers.IntegerField(required=False, allow_null=True, help_text="Null means the zone's own.")
    loss_factor = inputs.Figure(required=False)
    locations = serializers.ListField(child=LocationCorrection(), required=False, max_length=5000)


class RegistrationAcceptance(Acceptance, Findings, Corrections):
    pass


class RegistrationDenial(Denial, Findings, Corrections):
    pass


class RegistrationReviews(Resource, path="registration-reviews"):
    """The IDs are those of /reviews/."""

    serializer = Reviews.serializer

    def select(self) -> QuerySet[Review]:
        return asked_of(self.actor).filter(kind=KIND)

    @Read(VersionSerializer, also=[ReviewPage])
    def version(self) -> Any:
        """The version that is under review"""
        return answers.version_reviewed(self.record)

    @Write(RegistrationAcceptance)
    def accept(self, note: str = "", take_suggestions: bool = False, **given: Any) -> None:
        """Accept, saying what you know of the customer. The EDC may add the pnode and correct its figures."""
        findings = _findings(given)
        corrections = self._corrections(**given) if given else None
        remarks = answers.accept(
            self.actor,
            self.record,
            findings=findings,
            corrections=corrections,
            note=note,
            take_suggestions=take_suggestions,
            now=self.now,
        )
        self.messages.extend([*remarks, *pnode_warnings([given.get("pnode_id")])])

    @Write(RegistrationDenial)
    def deny(self, reason: str, **given: Any) -> None:
        """Deny, with a reason. The EDC may add its figures, and a reason for each location."""
        findings = _findings(given)
        corrections = self._corrections(**given) if given else None
        answers.deny(self.actor, self.record, reason=reason, findings=findings, corrections=corrections, now=self.now)
        self.messages.extend(pnode_warnings([given.get("pnode_id")]))

    @Write(Corrections)
    def correct(self, **given: Any) -> None:
        """Save the EDC's figures, and leave the review open"""
        answers.correct(self.actor, self.record, self._corrections(**given), now=self.now)
        self.messages.extend(pnode_warnings([given.get("pnode_id")]))

    def _corrections(self, locations: Any = (), **given: Any) -> answers.Corrections:
        version = answers.version_reviewed(self.record)
        return answers.Corrections(
            given.get("pnode_id", version.pnode_id),
            given.get("loss_factor", version.loss_factor),
            {each.pop("listed_as"): answers.LocationCorrection(**each) for each in locations},
        )


def _findings(given: dict[str, Any]) -> answers.Findings | None:
    said = [given.pop(name) for name in answers.Findings._fields if name in given]
    if len(said) == 1:
        raise Refusal("Give both in_alm and under_other_contract, or neither.")
    return answers.Findings(*said) if said else None
