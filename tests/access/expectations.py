"""Reads an area's expectations, and says what is wrong with an answer."""

import re
from typing import NamedTuple

from tests.access.areas import AREAS
from tests.access.personas import STRANGER, VIEWER

EVERYONE = {"pjm", "csp", "edc", "lse", "rival"}
GROUPS = {"all": EVERYONE, "members": EVERYONE - {"pjm"}, "parties": EVERYONE - {"rival"}}
GROUPS["viewers"] = {role + VIEWER for role in GROUPS["parties"]}
HEADING = re.compile(
    r"\[(?P<sample>[\w-]*)\](?: read: (?P<read>[\w ]+?))?(?: act: (?P<act>[\w ]+?))?"
    r"(?P<public> public)?(?P<known> known)?"
)
SIGN_IN_STEP = "sign-in-step"
REFUSED = (403, 404)


class Expectation(NamedTuple):
    sample: str
    readers: set
    actors: set
    public: bool = False
    """Open without signing in."""
    known: bool = False
    """Every member may know that the record exists."""

    def concerns(self, persona):
        """Every role; the view-only user of each role that may act, and of one that may read."""
        return persona.name == persona.role or persona.role in self.actors or persona.role in sorted(self.readers)[:1]

    def fault(self, persona, method, answer, *, names_a_record):
        asks_to_sign_in = answer.asks_to_sign_in
        if answer.status == 500:
            return "fails"
        if self.sample == SIGN_IN_STEP:
            return "is let in" if answer.status == 200 or answer.wrote else None
        if self.public:
            return "is asked to sign in" if asks_to_sign_in else None
        if persona.name == STRANGER:
            return None if asks_to_sign_in and not answer.wrote else "is not asked to sign in"
        if persona.name in self.actors or (method == "get" and persona.role in self.readers):
            # A POST here is junk, which may well get a 400. test_writes.py shows that a valid one works.
            return "is refused" if answer.status in REFUSED or asks_to_sign_in else None
        if answer.wrote and method == "post":
            return f"writes to {sorted(answer.wrote)}"
        if method == "post" and persona.role in self.readers:
            return None
        if persona.role == "rival" and names_a_record and not self.known:
            return None if answer.status in (404, 405) or asks_to_sign_in else "learns that the record exists"
        return None if answer.status in (*REFUSED, 405) or asks_to_sign_in else "is let in"


def stated(area):
    found, expectation = {}, None
    for line in AREAS[area].read_text().splitlines():
        if line.startswith("["):
            heading = HEADING.fullmatch(line)
            readers, actors = (people(heading[part]) for part in ("read", "act"))
            expectation = Expectation(
                heading["sample"], readers, actors, bool(heading["public"]), bool(heading["known"])
            )
        elif not line.startswith("#"):
            for name in line.split():
                assert found.setdefault(name, expectation) is expectation, f"{name} is stated twice."
    return found


def people(words):
    named = set().union(*(GROUPS.get(word, {word}) for word in (words or "").split()))
    assert named <= EVERYONE | GROUPS["viewers"] | {STRANGER}, words
    return named
