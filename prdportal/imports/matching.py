"""Suggestions for what a user probably meant. They go in messages; nothing is ever matched by them."""

from collections.abc import Iterable
from difflib import get_close_matches


def without_zeros(account: str) -> str:
    return account.lstrip("0")


def account_hint(account: str, known_accounts: Iterable[str]) -> str:
    """A sentence to add to a message. Pass only accounts that the user may see."""
    bare = without_zeros(account.removesuffix(".0"))
    likely = sorted({known for known in known_accounts if known != account and without_zeros(known) == bare})
    if not likely:
        return ""
    return f" Did you mean {' or '.join(likely[:3])}? Spreadsheets drop leading zeros unless the column is text."


def spelling_hint(text: str, known: Iterable[str]) -> str:
    by_lower = {name.lower(): name for name in known}
    close = get_close_matches(text.lower()[:100], by_lower, n=1, cutoff=0.75)
    return f" Did you mean {by_lower[close[0]]}?" if close else ""
