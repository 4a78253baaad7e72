"""Numbers as people write them, read exactly."""

import re
from decimal import Decimal
from typing import NamedTuple, cast

import polars as pl

from prdportal.wording import quoted

OTHER_MARK = {".": ",", ",": "."}
MARK_NAMES = {".": "decimal point", ",": "decimal comma"}
SPACING = re.compile(r"(?<=\d)[ '’\u00a0\u202f\u2009](?=\d{3}(?!\d))")
SIGNED = re.compile(r"(?P<before>[-+]?)\$?\s*(?P<inside>-?)(?P<digits>[0-9.,]+)(?P<power>[eE][-+]?[0-9]{1,2})?\s*\$?")
PLAIN = re.compile(r"-?[0-9]{1,40}")
PLAIN_WITH_POINT = re.compile(r"-?[0-9]{1,20}\.[0-9]{1,20}")
LONGEST_NUMBER = 60
WORKING_PLACES = 18


def _digits(mark: str) -> str:
    """Digits with this decimal mark, and maybe the other mark between thousands."""
    return rf"(?:[0-9]*|[1-9][0-9]{{0,2}}(?:[{OTHER_MARK[mark]}][0-9]{{3}})+)(?:[{mark}][0-9]*)?"


WRITTEN_WITH = {mark: re.compile(_digits(mark)) for mark in OTHER_MARK}


def read_decimal(text: str, mark: str) -> Decimal:
    """`mark` is the file's decimal mark. With a blank one, a number that could be read two ways is refused."""
    if PLAIN.fullmatch(text) or (mark == "." and PLAIN_WITH_POINT.fullmatch(text)):
        return Decimal(text)
    bare = SPACING.sub("", text).replace("−", "-").replace("–", "-")
    bare = re.sub(r"^(\$?)\s*\((.*)\)$", r"-\1\2", bare)
    bare = re.sub(r"^([$0-9.,]+)-$", r"-\1", bare)  # As accounting systems write it.
    parts = SIGNED.fullmatch(bare) if len(bare) <= LONGEST_NUMBER else None
    if not parts or (parts["before"] and parts["inside"]) or not parts["digits"].strip(".,"):
        raise ValueError(f"{quoted(text)} is not a number.")
    sign, digits = parts["before"] or parts["inside"], parts["digits"]
    readings = {
        option: Decimal(f"{sign}{digits.replace(other, '').replace(option, '.')}{parts['power'] or ''}")
        for option, other in OTHER_MARK.items()
        if WRITTEN_WITH[option].fullmatch(digits)
    }
    if mark in readings:
        return readings[mark]
    if not readings:
        raise ValueError(f"{quoted(text)} is not a number.")
    if mark:
        raise ValueError(f"{quoted(text)} is not a number with a {MARK_NAMES[mark]}, as the file's others are.")
    if len(set(readings.values())) > 1:
        small, large = sorted(readings.values(), key=abs)
        raise ValueError(
            f"{quoted(text)} could be {small} or {large}, and nothing in the file says which. Choose the decimal mark."
        )
    return next(iter(readings.values()))


class Evidence(NamedTuple):
    """How many of a column's cells can be read with only one decimal mark, and how many with either."""

    points: int
    commas: int
    either_with_point: int
    either_with_comma: int
    commas_after_thousands: int


def evidence_in(cells: pl.Series) -> Evidence:
    def count(digits: str) -> int:
        return int(cells.str.contains(rf"^[-+−($ ]*(?:{digits})[-)$ ]*$").sum())

    def counts(mark: str) -> tuple[int, int, int]:
        other = OTHER_MARK[mark]
        either = count(rf"[1-9]\d{{0,2}}[{mark}]\d{{3}}")
        alone = count(rf"[\d \u00a0\u202f]*[{mark}]\d+(?:[eE][-+]?\d+)?") - either
        grouped = count(rf"[1-9]\d{{0,2}}(?:[{other}]\d{{3}})+(?:[{mark}]\d+|[{other}]\d{{3}})")
        return alone + grouped, either, grouped

    (points, either_with_point, _), (commas, either_with_comma, grouped) = counts("."), counts(",")
    return Evidence(points, commas, either_with_point, either_with_comma, grouped)


def scale_plain(cells: pl.Series, mark: str, places: int, exact: bool, truncate: bool) -> pl.Series:
    """The usual spellings as whole numbers of 10^-places, all at once. Any other cell gives null."""
    point, group, most = mark or ".", OTHER_MARK.get(mark, ""), 18 - places
    if mark == "." and truncate and (short := scale_short(cells, places)) is not None:
        return short
    cell = pl.col("cell")
    frame = cells.to_frame("cell")
    simple = rf"^-?[0-9]{{1,{most}}}" + (rf"(?:[{point}][0-9]{{1,{places}}})?$" if mark and places else "$")
    if not mark or cells.str.contains(simple).all():
        text = pl.when(cell.str.contains(simple)).then(cell) if not mark else cell
        text = text.str.replace(",", ".", literal=True) if point == "," else text
        return frame.select(text.cast(pl.Decimal(38, places)).to_physical().cast(pl.Int64)).to_series()
    whole = rf"(?:[0-9]{{1,{most}}}|[1-9][0-9]{{0,2}}(?:[{group}][0-9]{{3}}){{0,{max(most // 3 - 1, 0)}}})"
    usual = rf"^-?\$?{whole}(?:[{point}][0-9]{{1,{WORKING_PLACES}}})?$"
    text = pl.when(cell.str.contains(usual)).then(cell.str.replace_many([group, "$", point], ["", "", "."]))
    frame = frame.select(text.cast(pl.Decimal(38, WORKING_PLACES)).to_physical().alias("cell"))
    unit = pl.lit(10 ** (WORKING_PLACES - places), pl.Int128)
    rounded = ((cell.abs() + (0 if truncate else unit // 2)) // unit).cast(pl.Int64) * pl.when(cell < 0).then(
        -1
    ).otherwise(1)
    return frame.select(pl.when(cell % unit == 0).then(rounded) if exact else rounded).to_series()


def scale_short(cells: pl.Series, places: int) -> pl.Series | None:
    """Text too short to have further decimals needs no pattern matched, which would cost more than reading it."""
    if cast(int, cells.str.len_bytes().max() or 0) > places + 1:
        return None
    values = cells.cast(pl.Decimal(38, places), strict=False).to_physical().cast(pl.Int64, strict=False)
    # Only an exponent can hide more decimals in so short a text, and then the number is tiny.
    tiny = 10 ** max(places - 3, 0)
    has_tiny = cast(int, values.min() or 0) <= tiny and values.abs().is_between(1, tiny).any()
    return None if has_tiny or values.null_count() > cells.null_count() else values


def greatest_size(values: pl.Series) -> int:
    return max(map(abs, cast(list[int], [values.min() or 0, values.max() or 0])))
