"""What each app adds to the menu and to the Today page, from its `portal` module."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import datetime

from prdportal.accounts.actors import Actor

SECTIONS = ("Work", "Customers", "Events", "PRD", "Billing", "Data", "Organization", "Help")
# The rest start folded, unless they hold the current page, so that the menu fits a laptop's screen.
OPEN_SECTIONS = ("Work", "Customers", "Events", "Billing")


@dataclass(frozen=True)
class MenuItem:
    section: str
    label: str
    url_name: str
    order: int = 50
    shown_to: Callable[[Actor], bool] = lambda actor: True
    adopts: str = ""
    """The URL name of another item, whose inner pages count as this one's wherever this one is shown."""


@dataclass(frozen=True)
class Todo:
    """Something waiting for this actor, such as `Todo(3, "tests to acknowledge", url)`. A count of 0 is not shown."""

    count: int
    label: str
    url: str
    detail: str = ""
    urgent: bool = False


TodoSource = Callable[[Actor, datetime], Iterable[Todo]]
MENU: list[MenuItem] = [
    MenuItem("Work", "Today", "today", order=0),
    MenuItem("Help", "Guide", "guide"),
    MenuItem("Help", "Market rules", "market_rules"),
]
TODO_SOURCES: list[TodoSource] = []


def add_menu(*items: MenuItem) -> None:
    MENU.extend(items)


def todo_source(source: TodoSource) -> TodoSource:
    TODO_SOURCES.append(source)
    return source


def todos(actor: Actor, now: datetime) -> list[Todo]:
    waiting = [todo for source in TODO_SOURCES for todo in source(actor, now) if todo.count]
    return sorted(waiting, key=lambda todo: not todo.urgent)
