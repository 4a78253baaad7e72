"""Setting another system's rows against the portal's, and saying in which input each pair differs."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from decimal import Decimal

from billing.arithmetic import ZERO
from billing.groups.base import is_charge, line_item_names
from billing.models import StatementLine
from billing.reconciliation.models import Difference
from billing.reconciliation.reading import FIGURES, LineRow, SummaryRow
from prdportal.errors import Problem, refuse_any
from prdportal.market.clock import describe_hour, operating_day
from prdportal.wording import counted, listed

Finding = Difference.Finding
Key = tuple[int, str, datetime]
INPUTS = {
    "CBL": "Baseline (CBL)",
    "METERED_LOAD": "Metered load",
    "LOAD_RESPONSE_LOSS_FACTOR": "Loss factor",
    "EDC_LOSS_DE_RATION_FACTOR": "Loss de-ration factor",
    "DA_LOAD_RESPONSE_MWH": "Day-ahead award",
    "DA_LMP": "Day-ahead LMP",
    "MON_NET_BEN_TEST_PRICE": "Net Benefits Test price",
}
RELIEF, DAY_AHEAD_CREDIT = "RT_LR_ACTUAL_RELIEF", "DA_DSR_CREDIT"
CREDITS = (DAY_AHEAD_CREDIT, "RT_ECON_LRCR", "LR_EMER_ENRGY_CREDIT", "RT_LR_TEST_REDUC_CREDIT")


@dataclass
class Comparison:
    differences: list[Difference] = field(default_factory=list)
    matching: int = 0
    file_total: Decimal = ZERO
    portal_total: Decimal = ZERO
    notes: list[str] = field(default_factory=list)


def key_of(row: SummaryRow) -> Key:
    return row.registration, row.type, row.hour_beginning_at


def compare_hours(
    theirs: Sequence[SummaryRow],
    billed: Sequence[SummaryRow],
    on_other_bills: Iterable[SummaryRow],
    urls: Mapping[tuple[int, str, date], str],
) -> Comparison:
    """The portal bills a settlement once it is confirmed, so a row of theirs may be on another month's bill."""
    _refuse_repeats(theirs)
    result, this_bill = Comparison(), {key_of(row): row for row in billed}
    ours = {key_of(row): row for row in on_other_bills} | this_bill
    pairs = list(_paired(theirs, ours))
    found = {key_of(our) for _, our in pairs if our}
    shown = [name for name in CREDITS if not theirs or name in theirs[0].figures]
    for their, our in [*pairs, *((None, row) for key, row in this_bill.items() if key not in found)]:
        amounts = [sum((row.figures[name] or ZERO for name in shown), ZERO) if row else None for row in (their, our)]
        result.file_total += amounts[0] or 0
        result.portal_total += amounts[1] or 0
        if difference := _of_hour(their, our):
            difference.file_amount, difference.portal_amount = amounts
            day = operating_day(our.hour_beginning_at) if our else None
            difference.url = urls.get((our.registration, our.type, day), "") if our and day else ""
            result.differences.append(difference)
        else:
            result.matching += 1
    if elsewhere := len(found - this_bill.keys()):
        result.notes.append(
            f"Compared with another month's bill, where the portal has it: {counted(elsewhere, 'row')}."
        )
    if renumbered := sum(1 for their, our in pairs if our and their.registration != our.registration):
        result.notes.append(f"Matched by account, as the registration IDs differ: {counted(renumbered, 'row')}.")
    return result


def compare_lines(theirs: Sequence[LineRow], ours: Iterable[StatementLine]) -> Comparison:
    result, names = Comparison(), line_item_names()
    if others := sorted({line.line_item for line in theirs} - names.keys()):
        result.notes.append(f"Left out, as the portal does not bill them: line items {listed(others)}.")
    given: dict[tuple[int, date, bool], list[LineRow]] = defaultdict(list)
    for line in theirs:
        if line.line_item in names:
            given[line.line_item, line.source_month, line.is_adjustment].append(line)
    billed = {(line.line_item, line.source_month, line.is_adjustment): line for line in ours}
    for key in sorted(given.keys() | billed.keys()):
        (item, month, is_adjustment), rows, our = key, given.get(key), billed.get(key)
        their_amount, our_amount = sum((row.amount for row in rows or ()), ZERO), our.amount if our else ZERO
        sign = 1 if is_charge(item) else -1
        result.file_total += sign * their_amount
        result.portal_total += sign * our_amount
        if their_amount == our_amount:
            result.matching += 1
            continue
        result.differences.append(
            Difference(
                row=rows[0].row if rows else None,
                subject=f"{item} {names[item]}, {month:%B %Y}{', adjustment' * is_adjustment}",
                finding=Finding.DIFFERS if rows and our else Finding.FILE_ONLY if rows else Finding.PORTAL_ONLY,
                cause="Amount" if rows and our else "The whole line",
                file_amount=their_amount if rows else None,
                portal_amount=our_amount if our else None,
                url=our.get_absolute_url() if our else "",
            )
        )
    return result


def _refuse_repeats(rows: Sequence[SummaryRow]) -> None:
    firsts: dict[Key, int] = {}
    refuse_any(
        Problem(f"This is the same registration, type and hour as row {first}. Keep one.", row=row.row)
        for row in rows
        if (first := firsts.setdefault(key_of(row), row.row)) != row.row
    )


def _paired(
    theirs: Sequence[SummaryRow], ours: Mapping[Key, SummaryRow]
) -> Iterator[tuple[SummaryRow, SummaryRow | None]]:
    """By registration ID. Another system may number its own, so an account that only one row has is tried first."""

    def account_of(row: SummaryRow) -> tuple[str, str, datetime]:
        return row.account, row.type, row.hour_beginning_at

    counts = Counter(map(account_of, ours.values())) + Counter(map(account_of, theirs))
    by_account = {account_of(row): row for row in ours.values() if row.account and counts[account_of(row)] == 2}
    taken = {key_of(by_account[key]) for key in by_account.keys() & set(map(account_of, theirs))}
    for row in theirs:
        yield row, by_account.get(account_of(row)) or (None if key_of(row) in taken else ours.get(key_of(row)))


def _of_hour(their: SummaryRow | None, our: SummaryRow | None) -> Difference | None:
    names = [name for name in their.figures if _differs(name, their, our)] if their and our else []
    if their and our and not names:
        return None
    row = our or their
    assert row
    who = ", ".join(filter(None, (f"Registration {row.registration}", row.account, row.customer, row.type.lower())))
    difference = Difference(row=their.row if their else None, subject=f"{who}: {describe_hour(row.hour_beginning_at)}")
    if their and our:
        difference.finding, difference.cause = Finding.DIFFERS, _cause(names, their)
        difference.figures = [
            [FIGURES[name].csv_name, *(_text(side.figures[name]) for side in (their, our))] for name in names
        ]
    elif their:
        difference.finding, difference.cause = Finding.FILE_ONLY, "No issued bill has this hour"
    else:
        difference.finding, difference.cause = Finding.PORTAL_ONLY, "The file lacks this hour"
    return difference


def _differs(name: str, their: SummaryRow, our: SummaryRow) -> bool:
    """Systems differ on what they write in a column that does not apply: a blank, a zero or an unused price."""
    if name in INPUTS and our.figures[name] is None and name != "DA_LOAD_RESPONSE_MWH":
        return False
    return (their.figures[name] or 0) != (our.figures[name] or 0)


def _cause(names: Sequence[str], their: SummaryRow) -> str:
    if inputs := [label for name, label in INPUTS.items() if name in names]:
        return ", ".join(inputs)
    if not {"CBL", "METERED_LOAD", "LOAD_RESPONSE_LOSS_FACTOR", RELIEF} <= their.figures.keys():
        return "An input that the file has no column for"
    if RELIEF in names:
        return "Relief, from the same inputs: check the ALM kW and rounding"
    if list(names) == [DAY_AHEAD_CREDIT]:
        return "Day-ahead credit, from the same award and price: check rounding"
    return "Real-time LMP or the event's intervals, which a summary does not show"


def _text(value: Decimal | None) -> str:
    return "blank" if value is None else f"{value:f}"
