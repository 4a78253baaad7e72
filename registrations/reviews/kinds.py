"""What a thing must provide to be reviewed. Each app registers its kinds from its `portal` module."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any, ClassVar

from django.db.models import Expression, Model

from prdportal.accounts.actors import Actor
from registrations.reviews.models import Review


@dataclass(frozen=True)
class Round:
    """Every review of one submission, of which at least one has just been decided."""

    subject: Any
    number: int
    reviews: Sequence[Review]

    @property
    def denials(self) -> list[Review]:
        return [review for review in self.reviews if review.status == Review.Status.DENIED]

    @property
    def is_answered(self) -> bool:
        return all(review.status != Review.Status.OPEN for review in self.reviews)

    @property
    def last_decided_at(self) -> datetime:
        """A review accepted by silence counts at its deadline, however late the timer ran."""
        return max(review.decided_at for review in self.reviews if review.decided_at)


class ReviewKind(ABC):
    name: ClassVar[str]
    label: ClassVar[str]
    model: ClassVar[type[Model]]
    tells_provider_itself: ClassVar[bool] = False
    """Set where `advance` sends the provider the answer, which would otherwise reach it twice."""
    suggestion_not_taken: ClassVar[str] = ""
    """What the provider is told when a review is accepted without its `suggestion`."""

    @property
    def plural(self) -> str:
        return str(self.model._meta.verbose_name_plural)

    def lock(self, subject_ids: Collection[int]) -> dict[int, Any]:
        """The subject's row is the one lock that reviewers, the provider and the timer all take first."""
        subjects = self.model._default_manager.filter(pk__in=subject_ids).select_for_update(no_key=True)
        return {subject.pk: subject for subject in subjects.order_by("pk")}

    @abstractmethod
    def review_url(self, review: Review) -> str:
        """The page on which the reviewer answers."""

    @abstractmethod
    def advance(self, actor: Actor, rounds: Sequence[Round], now: datetime) -> None:
        """Move each locked subject on, if its answers now settle it. It is called with up to a batch at once."""

    def accepted_in_bulk(self, actor: Actor, reviews: Sequence[Review], now: datetime) -> None:
        """Record what accepting without opening the review's own page is taken to say."""
        return

    def suggestion(self) -> Expression | None:
        """Describe, for a query of reviews, a figure that the provider suggests and the reviewer has not taken."""
        return None

    def answer_suggestions(self, actor: Actor, reviews: Sequence[Review], *, take: bool, now: datetime) -> list[str]:
        """Take or leave the suggestions of reviews that are being accepted. Returns what to tell the reviewer."""
        return []


KINDS: dict[str, ReviewKind] = {}


def register(kind: ReviewKind) -> None:
    KINDS[kind.name] = kind
