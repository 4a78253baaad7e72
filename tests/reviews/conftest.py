import pytest

from prdportal.accounts.models import Organization
from registrations.reviews.kinds import KINDS, ReviewKind
from registrations.reviews.services import Ask, open_reviews


class Recording(ReviewKind):
    """Reviews of an organization: the engine alone, with no registration rules in the way."""

    name, label, model = "recording", "Recording", Organization

    def __init__(self):
        self.rounds = []

    def review_url(self, review):
        return "/today/"

    def advance(self, actor, rounds, now):
        self.rounds += rounds


@pytest.fixture
def kind(monkeypatch):
    monkeypatch.setitem(KINDS, Recording.name, Recording())
    return KINDS[Recording.name]


@pytest.fixture
def ask(kind, csp, edc):
    def ask(now, reviewer=edc, rounds=(1,), subject=csp, **options):
        who = (csp.organization_id, reviewer.organization_id)
        asks = [Ask(subject.organization_id, n, *who, "EDC", "Topic", f"Item {n}", **options) for n in rounds]
        return open_reviews(kind.name, asks, now=now)

    return ask
