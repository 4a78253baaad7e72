"""How a service, a reader or a command says no. Every caller shows the same problems."""

from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class Problem:
    """One thing that is wrong. `field` is a form field or a file's column; `row` counts from 1."""

    message: str
    field: str = ""
    row: int | None = None
    file: str = ""

    def __str__(self) -> str:
        column = f"column {self.field}" if self.field and (self.file or self.row) else self.field
        place = ", ".join(part for part in (self.file, f"row {self.row}" if self.row else "", column) if part)
        return f"{place}: {self.message}" if place else self.message


class Refusal(Exception):
    """The request breaks a rule. Nothing was changed."""

    def __init__(self, problems: str | Iterable[Problem], field: str = "") -> None:
        self.problems = [Problem(problems, field)] if isinstance(problems, str) else list(problems)
        super().__init__(self.problems)

    def __str__(self) -> str:
        return "\n".join(map(str, self.problems))


class NotAllowed(Refusal):
    """The actor may see the record but may not do this to it."""


class Stale(Refusal):
    """The record changed after the actor looked at it."""


def refuse_any(problems: Iterable[Problem]) -> None:
    if found := list(problems):
        raise Refusal(found)


def require_revision(current: int, seen: int | None) -> None:
    """`seen` is the revision that the actor's page showed; None skips the check."""
    if seen is not None and seen != current:
        raise Stale("This changed after you opened it. Check the latest version, then try again.")
