"""Setting another system's rows against the portal's, and saying in which input each pair differs."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal

from billing.arithmetic import ZERO
from billing.groups.base import is_charge, line_item_names
from billing.models import StatementLine
from billing.reconciliation.columns import Cells, ColumnCheck, is_same_text
from billing.reconciliation.models import Difference
from billing.reconciliation.pairing import Key, Pair, key_of, pair_rows
from billing.reconciliation.reading.base import (
    COLUMNS,
    CREDITS,
    DUE,
    FIGURES,
    NET,
    TOTAL_CHARGES,
    TOTAL_CREDITS,
    LineRow,
    SummaryRow,
    TotalRow,
)
from prdportal.errors import Problem, refuse_any
from prdportal.market.clock import describe_hour, operating_day
from prdportal.wording import counted, listed, quoted

Finding = Difference.Finding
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


@dataclass
class Comparison:
    differences: list[Difference] = field(default_factory=list)
    matching: int = 0
    file_total: Decimal = ZERO
    portal_total: Decimal = ZERO
    notes: list[str] = field(default_factory=list)
    not_compared: list[str] = field(default_factory=list)


def compare_hours(
    theirs: Sequence[SummaryRow],
    billed: Sequence[SummaryRow],
    on_other_bills: Iterable[SummaryRow],
    urls: Mapping[tuple[int, str, date], str],
) -> Comparison:
    """The portal bills a settlement once it is confirmed, so a row of theirs may be on another month's bill."""
    _refuse_repeats(theirs)
    result, pairs = Comparison(), pair_rows(theirs, billed, on_other_bills)
    check = ColumnCheck(pairs)
    if not (check.has_our_versions or any(row.is_reversal for row in theirs)) and theirs:
        kept = [pair for pair in pairs if not (pair.ours and pair.ours.is_reversal)]
        if count := len(pairs) - len(kept):
            result.not_compared.append(f"The bill's {counted(count, 'reversal')} of earlier rows: the file has none.")
        pairs = kept
    shown = [name for name in CREDITS if not theirs or name in theirs[0].figures]
    for pair in pairs:
        their, our, _ = pair
        amounts = [sum((row.figures[name] or ZERO for name in shown), ZERO) if row else None for row in (their, our)]
        result.file_total += amounts[0] or 0
        result.portal_total += amounts[1] or 0
        if difference := _of_hour(pair, check):
            difference.file_amount, difference.portal_amount = amounts
            day = operating_day(our.hour_beginning_at) if our else None
            difference.url = urls.get((our.registration, our.type, day), "") if our and day else ""
            result.differences.append(difference)
        else:
            result.matching += 1
    result.not_compared += check.not_compared()
    return result


def compare_lines(
    theirs: Sequence[LineRow], ours: Iterable[StatementLine], totals: Sequence[TotalRow] = ()
) -> Comparison:
    result, names = Comparison(), line_item_names()
    if others := sorted({line.line_item for line in theirs} - names.keys()):
        result.not_compared.append(f"Line items that the portal does not bill: {listed(others, len(others))}.")
    given: dict[tuple[int, date, bool], list[LineRow]] = defaultdict(list)
    for line in theirs:
        if line.line_item in names:
            given[line.line_item, line.source_month, line.is_adjustment].append(line)
    billed = {(line.line_item, line.source_month, line.is_adjustment): line for line in ours}
    only_zeros = []
    for key in sorted(given.keys() | billed.keys()):
        (item, month, is_adjustment), rows, our = key, given.get(key), billed.get(key)
        their_amount, our_amount = sum((row.amount for row in rows or ()), ZERO), our.amount if our else ZERO
        sign = 1 if is_charge(item) else -1
        result.file_total += sign * their_amount
        result.portal_total += sign * our_amount
        subject = f"{item} {names[item]}, {month:%B %Y}{', adjustment' * is_adjustment}"
        if their_amount == our_amount:
            if rows and our:
                result.matching += 1
            else:
                only_zeros.append(f"{item} for {month:%B %Y}")
            continue
        result.differences.append(
            Difference(
                row=rows[0].row if rows else None,
                subject=subject,
                finding=Finding.DIFFERS if rows and our else Finding.FILE_ONLY if rows else Finding.PORTAL_ONLY,
                cause="Amount" if rows and our else "The whole line",
                file_amount=their_amount if rows else None,
                portal_amount=our_amount if our else None,
                url=our.get_absolute_url() if our else "",
            )
        )
    if only_zeros:
        result.not_compared.append(f"Lines of $0.00 that only one side has: {listed(only_zeros)}.")
    known = (line for line in theirs if line.line_item in names)
    if renamed := {line.line_item: line.name for line in known if not is_same_text(line.name, names[line.line_item])}:
        called = [f"{item} {quoted(name) if name else 'with no name'}" for item, name in renamed.items()]
        result.not_compared.append(f"Other names than the portal's; lines are matched by number: {listed(called)}.")
    result.differences += _of_totals(totals, theirs, billed.values())
    if missing := sorted({TOTAL_CHARGES, TOTAL_CREDITS, NET} - {each.name for each in totals}):
        result.not_compared.append(f"The file gives no {listed(missing)}.")
    return result


def _of_totals(
    totals: Sequence[TotalRow], theirs: Sequence[LineRow], ours: Iterable[StatementLine]
) -> Iterator[Difference]:
    """Each total that is neither the portal's nor the sum of the file's lines, whose differences are listed already."""
    names = line_item_names()
    not_billed_here = [line for line in theirs if line.line_item not in names]
    of_file, of_portal = _totals(theirs), _totals([*ours, *not_billed_here])
    for row, name, amount in totals:
        if amount not in (of_file[name], of_portal[name]):
            label = f"{name}, with the file's other line items" if not_billed_here else name
            yield Difference(
                row=row,
                subject=name,
                finding=Finding.DIFFERS,
                cause="A total that is not the sum of its lines",
                figures=[[label, f"{amount:f}", f"{of_portal[name]:f}"]],
            )


def _totals(lines: Sequence[LineRow | StatementLine]) -> dict[str, Decimal]:
    charges = sum((line.amount for line in lines if is_charge(line.line_item)), ZERO)
    credits = sum((line.amount for line in lines if not is_charge(line.line_item)), ZERO)
    net = charges - credits
    return {TOTAL_CHARGES: charges, TOTAL_CREDITS: credits, NET: net, DUE: net}


def _refuse_repeats(rows: Sequence[SummaryRow]) -> None:
    firsts: dict[Key, int] = {}
    refuse_any(
        Problem(f"This is the same registration, type and hour as row {first}. Keep one.", row=row.row)
        for row in rows
        if not row.is_reversal and (first := firsts.setdefault(key_of(row), row.row)) != row.row
    )


def _of_hour(pair: Pair, check: ColumnCheck) -> Difference | None:
    their, our, is_on_other_bill = pair
    cells = check.differing(their, our, is_on_other_bill) if their and our else {}
    if their and our and not cells:
        return None
    row = our or their
    assert row
    who = ", ".join(filter(None, (f"Registration {row.registration}", row.account, row.customer, row.type.lower())))
    subject = f"{who}: {describe_hour(row.hour_beginning_at)}{', reversed' * row.is_reversal}"
    difference = Difference(row=their.row if their else None, subject=subject)
    if their and our:
        difference.finding, difference.cause = Finding.DIFFERS, _causes(cells, their)
        difference.figures = [[COLUMNS[name].csv_name, *texts] for name, texts in cells.items()]
    elif their:
        difference.finding = Finding.FILE_ONLY
        difference.cause = "The bill has no such reversal" if row.is_reversal else "No issued bill has this hour"
    else:
        difference.finding = Finding.PORTAL_ONLY
        difference.cause = f"The file lacks this {'reversal' if row.is_reversal else 'hour'}"
    return difference


def _causes(cells: Cells, their: SummaryRow) -> str:
    figures = [name for name in cells if name in FIGURES]
    labels = [COLUMNS[name].csv_name for name in cells if name not in FIGURES]
    return "; ".join([_cause(figures, their), *labels] if figures else labels)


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
