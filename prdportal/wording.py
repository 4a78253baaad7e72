"""Small pieces of English that messages share."""

from collections.abc import Sequence
from decimal import Decimal


def counted(count: int, singular: str, plural: str = "") -> str:
    return f"{count:,} {singular if count == 1 else plural or singular + 's'}"


def dollars(amount: Decimal) -> str:
    return f"{'-' if amount < 0 else ''}${abs(amount):,.2f}"


def listed(items: Sequence[object], most: int = 10) -> str:
    shown = ", ".join(map(str, items[:most]))
    return shown if len(items) <= most else f"{shown} and {len(items) - most:,} more"


def quoted(text: str, most: int = 40) -> str:
    """A user's text inside a message: short, and on one line."""
    shown = "".join(character if character.isprintable() else " " for character in text[:most])
    return f"'{shown}{'…' if len(text) > most else ''}'"
