"""Finding the portal's row for each row of a file's Load Response Summary."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from datetime import datetime
from functools import cache
from typing import NamedTuple

from billing.arithmetic import ZERO
from billing.reconciliation.reading.base import COLUMNS, CREDITS, SummaryRow

Key = tuple[int, str, datetime]
Hours = dict[Key, list[SummaryRow]]
# A CSV report may give one character of the width to an apostrophe.
ACCOUNT_PREFIX = (COLUMNS["EDC_ACCOUNT_NUMBER"].width or 0) - 1


class Pair(NamedTuple):
    theirs: SummaryRow | None
    ours: SummaryRow | None
    is_on_other_bill: bool = False


def key_of(row: SummaryRow) -> Key:
    return row.registration, row.type, row.hour_beginning_at


def pair_rows(
    theirs: Iterable[SummaryRow], billed: Iterable[SummaryRow], on_other_bills: Iterable[SummaryRow]
) -> list[Pair]:
    """In the file's order, then the bill's rows that it lacks. `on_other_bills` is read only if it is needed."""
    given, this_bill = _by_hour(theirs), _by_hour(billed)
    history = cache(lambda: _by_hour(on_other_bills))
    elsewhere = {}
    if not given.keys() <= this_bill.keys():
        elsewhere = {key: [row] for key, rows in history().items() if key not in this_bill and (row := _standing(rows))}
    pairs: list[Pair] = []
    for key, our_key in _matched_keys(given, this_bill | elsewhere):
        if our_key in this_bill:
            ours = _with_unchanged_credits(this_bill.pop(our_key), given[key], history)
        else:
            ours = elsewhere[our_key] if our_key else []
        pairs += (Pair(*pair, our_key in elsewhere) for pair in _within_hour(given[key], ours))
    pairs += (Pair(None, row) for rows in this_bill.values() for row in rows)
    return sorted(pairs, key=lambda pair: (0, pair.theirs.row) if pair.theirs else (1, 0))


def _by_hour(rows: Iterable[SummaryRow]) -> Hours:
    hours = defaultdict(list)
    for row in rows:
        hours[key_of(row)].append(row)
    return dict(hours)


def _matched_keys(theirs: Hours, ours: Hours) -> Iterator[tuple[Key, Key | None]]:
    """By registration ID. Another system may number its own, so an account that only one hour has is tried first."""

    def accounts_of(hours: Hours) -> Mapping[Key, tuple[str, str, datetime]]:
        return {key: (rows[0].account[:ACCOUNT_PREFIX], *key[1:]) for key, rows in hours.items() if rows[0].account}

    their_accounts, our_accounts = accounts_of(theirs), accounts_of(ours)
    counts = Counter(their_accounts.values()) + Counter(our_accounts.values())
    by_account = {account: key for key, account in our_accounts.items() if counts[account] == 2}
    matched = {key: by_account[account] for key, account in their_accounts.items() if account in by_account}
    free = ours.keys() - matched.values()
    for key in theirs:
        yield key, matched.get(key) or (key if key in free else None)


def _within_hour(
    theirs: Sequence[SummaryRow], ours: Sequence[SummaryRow]
) -> Iterator[tuple[SummaryRow | None, SummaryRow | None]]:
    """An hour has two reversals if its day-ahead and real-time credits were last billed on different bills."""
    left = list(ours)
    for their in theirs:
        candidates = (our for our in left if our.is_reversal == their.is_reversal)
        if our := max(candidates, key=lambda our: len(our.figures.items() & their.figures.items()), default=None):
            left.remove(our)
        yield their, our
    yield from ((None, our) for our in left)


def _standing(rows: Sequence[SummaryRow]) -> SummaryRow | None:
    """An hour as these bills leave it: its latest inputs, and all its credits. None if it was taken back."""
    in_order = sorted(rows, key=lambda row: (row.billing_version, not row.is_reversal))
    credits = {
        name: sum((row.figures[name] or ZERO for row in rows), ZERO)
        for name in CREDITS
        if any(row.figures[name] is not None for row in rows)
    }
    latest = next((row for row in reversed(in_order) if not row.is_reversal), None)
    if not latest or (in_order[-1].is_reversal and not any(credits.values())):
        return None
    return latest._replace(figures=latest.figures | credits)


def _with_unchanged_credits(
    ours: list[SummaryRow], theirs: Sequence[SummaryRow], history: Callable[[], Hours]
) -> list[SummaryRow]:
    """Add to an adjusted hour the earlier bills' credits that the file repeats.

    The portal's adjustment leaves a credit blank if it did not change. Another system may restate the whole hour.
    """
    blank = [name for name in CREDITS if all(row.figures[name] is None for row in ours)]
    if not (repeated := [name for name in blank if any(row.figures.get(name) for row in theirs)]):
        return ours
    earlier = [row for row in history().get(key_of(ours[0]), ()) if row.billing_version < ours[0].billing_version]
    if not (before := _standing(earlier)):
        return ours
    credits = {name: credit for name in repeated if (credit := before.figures[name])}
    rows = list(ours)
    for is_reversal, sign in ((False, 1), (True, -1)):
        if (index := next((n for n, row in enumerate(rows) if row.is_reversal == is_reversal), None)) is not None:
            signed = {name: sign * credit for name, credit in credits.items()}
            rows[index] = rows[index]._replace(figures=rows[index].figures | signed)
    return rows
