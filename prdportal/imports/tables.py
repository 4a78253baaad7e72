"""Kinds of upload that are a plain table: declare the columns, and get typed rows."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, ClassVar

from django.core.exceptions import NON_FIELD_ERRORS, ValidationError
from django.db import transaction

from prdportal.errors import NotAllowed, Problem, Refusal, refuse_any
from prdportal.imports import limits
from prdportal.imports.cells import CellType
from prdportal.imports.grids import Grid, heading_key, read_grid
from prdportal.imports.kinds import Content, Kind
from prdportal.imports.matching import spelling_hint
from prdportal.imports.sources import Source

MOST_IGNORED_NAMED = 12


@dataclass(frozen=True)
class Column:
    name: str
    type: CellType
    label: str = ""
    aliases: tuple[str, ...] = ()
    required: bool = False
    example: str = ""
    help: str = ""

    @property
    def headings(self) -> tuple[str, ...]:
        return tuple(filter(None, (self.name, self.label, *self.aliases)))


@dataclass
class Sheet:
    """One file's values, by column."""

    file: str
    headings: dict[str, str]
    numbers: list[int]
    columns: dict[str, list[Any]]


class Row:
    __slots__ = ("_index", "_sheet")

    def __init__(self, sheet: Sheet, index: int) -> None:
        self._sheet, self._index = sheet, index

    def __getitem__(self, name: str) -> Any:
        return self._sheet.columns[name][self._index]

    def __setitem__(self, name: str, value: Any) -> None:
        self._sheet.columns[name][self._index] = value

    def has(self, name: str) -> bool:
        """Whether this row's file has the column at all."""
        return name in self._sheet.headings

    @property
    def number(self) -> int:
        return self._sheet.numbers[self._index]

    @property
    def file(self) -> str:
        return self._sheet.file

    @property
    def values(self) -> dict[str, Any]:
        return {name: values[self._index] for name, values in self._sheet.columns.items()}

    def problem(self, message: str, column: str = "") -> Problem:
        return Problem(message, self._sheet.headings.get(column, column), self.number, self.file)

    def named_from(self, other: "Row") -> str:
        """This row, as a message about the other would name it."""
        return f"row {self.number}" if self.file == other.file else f"row {self.number} of {self.file}"

    @contextmanager
    def blamed(self, problems: list[Problem]) -> Iterator[None]:
        """Undo a block that is refused, and add the reasons to `problems` as this row's."""
        try:
            with transaction.atomic():
                yield
        except NotAllowed:
            raise
        except Refusal as refusal:
            problems += [self.problem(problem.message, problem.field) for problem in refusal.problems]
        except ValidationError as error:
            for name, errors in error.update_error_dict({}).items():
                column = "" if name == NON_FIELD_ERRORS else name
                problems += [self.problem(message, column) for message in ValidationError(errors).messages]


@dataclass
class Table:
    """Iterates over the rows whose cells could all be read."""

    rows: list[Row] = field(default_factory=list)
    bad_rows: list[Row] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)
    present: set[str] = field(default_factory=set)

    def __iter__(self) -> Iterator[Row]:
        return iter(self.rows)

    def __len__(self) -> int:
        return len(self.rows)

    def add_grid(self, grid: Grid, columns: Sequence[Column]) -> None:
        found = find_columns(grid, columns)
        values = {
            column.name: grid.values(found[column.name], column.type, column.required)
            if column.name in found
            else [None] * len(grid)
            for column in columns
        }
        if len(grid.problems) > limits.MOST_PROBLEMS:
            grid.refuse_problems()
        headings = {name: grid.headings[index] for name, index in found.items()}
        sheet = Sheet(grid.file.name, headings, grid.rows.to_list(), values)
        bad = {problem.row for problem in grid.problems}
        for index, number in enumerate(sheet.numbers):
            (self.bad_rows if number in bad else self.rows).append(Row(sheet, index))
        self.problems += grid.problems
        self.present |= set(found)

    def set_aside(self, problems: Iterable[Problem]) -> None:
        """Add problems, and count their rows as bad."""
        found = list(problems)
        if places := {(problem.file, problem.row) for problem in found}:
            self.problems += found
            self.bad_rows += [row for row in self.rows if (row.file, row.number) in places]
            self.rows = [row for row in self.rows if (row.file, row.number) not in places]

    def drop_repeats(self, key: Sequence[str]) -> int:
        """Keep the first row for each key, and refuse a later one that differs. Returns how many were the same."""
        firsts: dict[tuple[Any, ...], Row] = {}
        same = 0
        for row in self.rows:
            first = firsts.setdefault(tuple([row[name] for name in key]), row)
            if first is row:
                continue
            if differing := [name for name, value in row.values.items() if value != first[name]]:
                message = f"This has the same {', '.join(key)} as {first.named_from(row)}, but another {differing[0]}."
                self.problems.append(row.problem(f"{message} Keep only one of the two.", differing[0]))
                self.bad_rows.append(row)
            else:
                same += 1
        self.rows = list(firsts.values())
        return same


def read_table_grid(file: Source, columns: Sequence[Column]) -> Grid:
    owners = {heading_key(heading): column.name for column in reversed(columns) for heading in column.headings}
    expected = ", ".join(column.name for column in columns if column.required)
    least = min(2, sum(column.required for column in columns)) or 1

    def score(keys: list[str]) -> int:
        known = len({owners[key] for key in keys if key in owners})
        return known if known >= least else 0

    return read_grid(file, score, expected or ", ".join(column.name for column in columns))


def read_table(source: Source, columns: Sequence[Column]) -> Table:
    table = Table()
    for file in source.files():
        table.add_grid(read_table_grid(file, columns), columns)
    return table


def find_columns(grid: Grid, columns: Sequence[Column]) -> dict[str, int]:
    names = {heading_key(column.name) for column in columns}
    found = {}
    for column in columns:
        aliases = [heading for heading in column.headings if heading_key(heading) not in names]
        if (index := grid.find(column.name, *aliases)) is not None:
            found[column.name] = index
    unused = [heading for index, heading in enumerate(grid.headings) if heading and index not in found.values()]
    absent = [column for column in columns if column.name not in found]
    refuse_any(
        grid.file.problem(
            f"The file has no such column, and needs one.{_stand_in(name, unused)}", name, grid.header_row
        )
        for name in (column.name for column in absent if column.required)
    )
    if unused:
        grid.file.note(f"Columns that are not used: {', '.join(name[:40] for name in unused[:MOST_IGNORED_NAMED])}.")
    for column in absent:
        if hint := _stand_in(column.name, unused):
            grid.file.note(f"There is no column {column.name}.{hint}")
    return found


def _stand_in(name: str, headings: list[str]) -> str:
    hint = spelling_hint(name, headings[:200])
    return f"{hint} If so, rename it or match the columns by hand." if hint else ""


class DeclaredKind(Kind[Content]):
    """A kind whose columns are declared, which gives it a template and a page that describes them."""

    columns: ClassVar[Sequence[Column]]

    def grid(self, file: Source) -> Grid:
        """Override this to take other formats too."""
        return read_table_grid(file, self.columns)

    def column_labels(self) -> Mapping[str, str]:
        return {column.name: column.label or column.name for column in self.columns}

    def template(self) -> Iterable[Sequence[Any]]:
        return [[column.name for column in self.columns], [column.example for column in self.columns]]


class TableKind(DeclaredKind[Table]):
    key: ClassVar[tuple[str, ...]] = ()
    """The columns that tell one row from another."""

    def check(self, table: Table) -> Iterable[Problem] | None:
        """Checks across cells that need no database. Return, raise or add to `table.problems` what is wrong."""
        return None

    def read(self, source: Source) -> Table:
        table = Table()
        for file in source.files():
            table.add_grid(self.grid(file), self.columns)
        try:
            table.set_aside(self.check(table) or ())
        except Refusal as refusal:
            raise Refusal([*table.problems, *refusal.problems]) from None
        if self.key and (repeats := table.drop_repeats(self.key)):
            source.note(f"Rows that repeat an earlier one were counted once: {repeats:,}.")
        if not table.rows and not table.problems:
            source.note("There are no rows below the headings.")
        return table

    def problems_in(self, content: Table) -> list[Problem]:
        return content.problems

    def normalized(self, content: Table) -> Iterator[Sequence[Any]]:
        names = [column.name for column in self.columns]
        yield names
        for row in content:
            yield [row[name] for name in names]
