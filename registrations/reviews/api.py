from typing import Any

from django.db.models import QuerySet
from django.http import Http404
from rest_framework import serializers

from prdportal.api.endpoints import Read, Rows, Write
from prdportal.api.inputs import Flag, Input
from prdportal.api.outputs import record
from prdportal.api.resources import Resource
from prdportal.web.forms import LONGEST_REASON
from prdportal.wording import counted
from registrations.reviews import selectors, services, views
from registrations.reviews.models import Review

MOST_AT_ONCE = 5000
FIELDS = (
    "id kind subject_id round provider reviewer role topic title status opened_at deadline_at decided_at "
    "by_silence reason"
)
WithSuggestion = record(
    Review,
    FIELDS,
    "ReviewWithSuggestion",
    suggestion=serializers.CharField(
        allow_null=True, help_text="A pnode that the provider suggests, until it is taken."
    ),
)


class Acceptance(Input):
    note = serializers.CharField(required=False, allow_blank=True, max_length=LONGEST_REASON)
    take_suggestions = Flag(
        required=False, help_text="For an EDC: take the pnode that the provider suggests. Else the zone's own applies."
    )


class Denial(Input):
    reason = serializers.CharField(max_length=LONGEST_REASON)


class Several(Input):
    ids = serializers.ListField(child=serializers.IntegerField(), min_length=1, max_length=MOST_AT_ONCE)


class Acceptances(Acceptance, Several):
    pass


class Denials(Denial, Several):
    pass


class Reviews(Resource, path="reviews"):
    serializer = record(Review, FIELDS)
    list = Rows(filters=views.Answered.filterset_class, summary="Those that you asked for, or were asked for")
    queue = Rows(views.Queue, WithSuggestion, detail=False)
    answered = Rows(views.Answered, serializer, detail=False)
    submitted = Rows(views.Submitted, WithSuggestion, detail=False)
    retrieve = Read(also=[views.OpenReview])

    def select(self) -> QuerySet[Review]:
        return selectors.reviews(self.actor)

    @Write(Acceptance)
    def accept(self, note: str = "", take_suggestions: bool = False) -> None:
        """Accept it. An EDC adds its figures to a registration at /registration-reviews/."""
        self.messages.extend(
            services.accept_reviews(
                self.actor, [self.record], note=note, take_suggestions=take_suggestions, now=self.now
            )
        )

    @Write(Denial)
    def deny(self, reason: str) -> None:
        """Deny it"""
        services.deny_reviews(self.actor, [self.record], reason=reason, now=self.now)

    @Write(Acceptances, detail=False)
    def accept_several(self, ids: Any, note: str = "", take_suggestions: bool = False) -> None:
        """Accept all of these, or none. It confirms each registration's answer on ALM, and no other contract."""
        reviews = self._asked(ids)
        remarks = services.accept_in_bulk(
            self.actor, reviews, note=note, take_suggestions=take_suggestions, now=self.now
        )
        self.messages.extend([f"Accepted {counted(len(reviews), 'review')}.", *remarks])

    @Write(Denials, detail=False)
    def deny_several(self, ids: Any, reason: str) -> None:
        """Deny all of these, or none"""
        services.deny_reviews(self.actor, self._asked(ids), reason=reason, now=self.now)
        self.messages.append(f"Denied {counted(len(set(ids)), 'review')}.")

    def _asked(self, ids: Any) -> Any:
        reviews = list(selectors.asked_of(self.actor).filter(pk__in=ids))
        if len(reviews) < len(set(ids)):
            raise Http404
        return reviews
