import gzip

import pytest
from django.core.management import CommandError, call_command

from prdportal.errors import Refusal
from prdportal.imports import cells, delimited, limits
from prdportal.imports.grids import read_grid
from prdportal.imports.tables import Column, read_table
from tests.imports.files import workbook, zipped
from tests.imports.helpers import read, source_of

COLUMNS = (Column("account", cells.Account(), required=True), Column("kw", cells.Number(3)))
PLAIN = "account,kw\n007,1.5\n"


def rows_of(content, **options):
    table = read_table(source_of(content, **options), COLUMNS)
    if table.problems:
        raise Refusal(table.problems)
    return [(row.number, row["account"], row["kw"] and float(row["kw"])) for row in table]


def grid_of(content, **options):
    return read_grid(source_of(content, **options), lambda keys: "kw" in keys)


@pytest.mark.parametrize("batch_bytes", [1, 10, 1000])
def test_rows_keep_the_numbers_that_a_spreadsheet_shows(monkeypatch, batch_bytes):
    monkeypatch.setattr(delimited, "BATCH_BYTES", batch_bytes)
    text = (
        '"A title\nof two lines"\n\naccount,kw,note\n\nA,1,"x\ny"\n,,\nB\naccount,kw,note\nC,3,5" pipe\nEnd of Report'
    )
    assert rows_of(text) == [(5, "A", 1), (7, "B", None), (9, "C", 3)]


def test_inch_marks_and_padded_quotes_lose_no_row():
    assert rows_of('account,kw\n5" A,1\n6" B,2\n "C, D" , "3"\n') == [(2, '5" A', 1), (3, '6" B', 2), (4, "C, D", 3)]


def test_what_keeps_text_as_text_is_taken_off():
    assert [row[1] for row in rows_of("account,kw\n'=A1,1\n=\"007\",1\n'008,1\n'tis,1\n")] == [
        *("=A1", "007", "008", "'tis")
    ]


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("account;kw\nA;1,234\n", [1.234]),
        ("account;kw\nA;1.234\nB;2,5\n", [1234, 2.5]),
        ("account;kw\nA;1.234\nB;2.5\n", [1.234, 2.5]),
        ("account;kw;other\nA;1.234;0.5\n", [1.234]),
        ('account,kw\nA,"1,234"\n', [1234]),
        ("account\tkw\nA\t1.234\n", [1.234]),
        ("account\tkw\nA\t1,234\nB\t0,125\n", [1.234, 0.125]),
    ],
)
def test_the_decimal_mark_is_told_from_the_file(text, values):
    assert [row[2] for row in rows_of(text)] == values


def test_the_user_settles_an_ambiguous_mark():
    assert [rows_of("account\tkw\nA\t1,234\n", decimal_mark=mark)[0][2] for mark in ".,"] == [1234, 1.234]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("account;kw\nA;1.234\n", "row 2, column kw: '1.234' could be 1.234 or 1234"),
        ("account\tkw\nA\t1,234\n", "could be 1.234 or 1234"),
        ('account,kw\nA,1.234\nB,"1,5"\n', "could be 1.234 or 1234"),
        ('account,kw\nA,1.5\nB,2.5\nC,"1,5"\n', "row 4, column kw: .* decimal point"),
        ("account,kw\nA,1,234.5\n", "row 2: This row has more cells"),
        ('account,kw\nA,1\n"B,2\nC,3\n', "row 3: A quotation mark"),
        ("account,kw,KW\nA,1,2\n", "More than one column"),
        ("account,kw\nA,1\nB\0,2\n", "row 3: There is a NUL byte"),
        ("account,kw\n" + "A" * 30_000 + ",1\n", "row 2, column account: 'A{40}…' has 30,000 characters"),
        ("acount,kw\nA,1\n", "column account: .* Did you mean acount?"),
        ("one,two\n1,2\n", "Expected: account. This row has: one, two"),
        ("account,kw\n,1\n", "row 2, column account: This is needed"),
        ("\n\n", "empty"),
        ("account,kw\nA,1\nЛюди,1\n".encode("cp1251"), "row 3: The text here is not UTF-8 or Windows-1252"),
        (b"account,kw\n\x81,1\n", "row 2: The text here is not UTF-8 or Windows-1252"),
        (b"\xd0\xcf\x11\xe0 and more", "old .xls"),
        ("<html><table></table></html>", "not a table"),
        (gzip.compress(PLAIN.encode(), mtime=0)[:-9], "cut short"),
        (zipped({"a.csv": PLAIN})[:-9], "cut short"),
        (zipped({"picture.png": "x"}), "no data files"),
        (zipped({"xl/workbook.xml": "x"}), "workbook is damaged"),
        (zipped({"a.zip": zipped({"b.zip": zipped({"c.zip": zipped({"d.csv": PLAIN})})})}), "too many archives"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "bytes",
)
def test_a_refusal_names_its_cause(content, cause):
    with pytest.raises(Refusal, match=cause):
        rows_of(content)


def test_an_archive_gives_all_its_tables_and_names_the_one_at_fault():
    files = {"a.csv": PLAIN, "b.csv.gz": gzip.compress(b"kw,account\n2,B\n"), "__MACOSX/._a.csv": b"\0"}
    assert rows_of(zipped(files)) == [(2, "007", 1.5), (2, "B", 2)]
    with pytest.raises(Refusal, match=r"all\.zip/c\.csv, row 2, column kw"):
        rows_of(zipped(files | {"c.csv": "account,kw\nC,x\n"}), name="all.zip")


@pytest.mark.parametrize(
    "pack",
    [
        gzip.compress,
        lambda data: zipped({"a.csv": data}),
        lambda data: zipped({f"{number}.gz": gzip.compress(data[:9000]) for number in range(2)}),
    ],
)
def test_an_archive_may_not_unpack_past_the_limit(monkeypatch, pack):
    monkeypatch.setattr(limits, "MOST_BYTES", 10_000)
    with pytest.raises(Refusal, match="over the limit"):
        rows_of(pack(PLAIN.encode() + b"\n" * 10_000))


def test_too_many_rows_are_refused_before_any_is_parsed():
    with pytest.raises(Refusal, match="the limit is 10,000,000"):
        rows_of(b"account,kw\n" + b"A\n" * 10_001_000)


def test_a_workbooks_one_fitting_sheet_is_read():
    data = [[], [None, "Account", "kW"], [None, 123456789012, 0.1 + 0.2]]
    assert rows_of(workbook({"Notes": [["About"]], "Data": data})) == [(3, "123456789012", 0.3)]
    twice = workbook({"July": data, "August": [["account"], ["kw"]], "June": [["account", "kw"], ["J"]]})
    with pytest.raises(Refusal, match="More than one sheet has this kind of data: July, June"):
        rows_of(twice)
    assert rows_of(twice, sheet="June") == [(2, "J", None)]


def test_a_workbooks_errors_and_rounded_accounts_are_not_taken_for_blanks_and_digits():
    def break_formula(book):
        book.worksheets()[0].write_formula(2, 1, "=1/0", None, "#DIV/0!")

    with pytest.raises(Refusal) as refused:
        rows_of(workbook({"Data": [["account", "kw"], [1234567890123456, 1], ["B"]]}, break_formula))
    assert [(problem.row, problem.field) for problem in refused.value.problems] == [(2, "account"), (3, "kw")]


def test_a_stray_cell_in_a_workbooks_far_corner_is_refused_without_making_room_for_it():
    stray = workbook({"Data": [["account"]]}, lambda book: book.worksheets()[0].write("XFD1048576", "x"))
    with pytest.raises(Refusal, match="stray cell"):
        rows_of(stray)


def test_scaling_rounds_half_away_from_zero_and_keeps_missing_apart_from_zero():
    texts = ["0", "", "N/A", "1.0005", "-1.0005", "1.00049", '"$1,234.5"', "(2)", "1e-3", "2001", "x"]
    grid = grid_of("id,kw\n" + "".join(f"A,{text}\n" for text in texts))
    assert grid.scaled(1, 3, largest=2000).to_list() == [
        0,
        None,
        None,
        1001,
        -1001,
        1000,
        1234500,
        -2000,
        1,
        None,
        None,
    ]
    assert [problem.row for problem in grid.problems] == [11, 12]
    assert grid.scaled(1, 3, truncate=True).to_list()[3:5] == [1000, -1000]
    assert grid.scaled(1, 3, exact=True).to_list()[3:5] == [None, None]


def test_dates_with_dots_go_by_the_rest_of_their_column():
    grid = grid_of("day;kw\n01.08.2025;1\n13.08.2025;1\n")
    assert [str(day) for day in grid.values(0, cells.Date())] == ["2025-08-01", "2025-08-13"]


def test_the_command_prints_what_a_file_means_without_a_database(tmp_path, capsys):
    (path := tmp_path / "p.csv").write_text("Name;Zone;From;Amount\nFPR;pe;1/6/25;1,09\n")
    call_command("preview_import", "parameters", path, "--date-order=dmy", "--column=value=Amount")
    printed = capsys.readouterr()
    assert printed.out == "name,zone,effective_from,value\nfpr,PECO,2025-06-01,1.09\n"
    assert "semicolons" in printed.err
    for bad, said in ((path, "p.csv, row 1, column value"), (tmp_path / "absent.csv", "cannot be opened")):
        with pytest.raises(CommandError):
            call_command("preview_import", "parameters", bad)
        printed = capsys.readouterr()
        assert (printed.out, said in printed.err) == ("", True)


def test_a_closing_row_of_totals_is_skipped_and_said_to_be():
    grid = grid_of("account,kw\nTotal Example,1\nB,2\nTotal,3\n")
    assert grid.cells(0).to_list() == ["Total Example", "B"]
    assert grid.file.reading.notes == ["Skipped the closing line on row 4: 'Total'."]


def test_windows_text_pasted_into_utf8_spoils_neither():
    mixed = "account,kw\nCafé Über,1\n".encode() + "Niño,2\n".encode("cp1252")
    assert [row[1] for row in rows_of(mixed)] == ["Café Über", "Niño"]
    # In Windows-1252, É’ happens to be valid UTF-8 too.
    assert rows_of("account,kw\nCAFÉ’S – Über,1\n".encode("cp1252"))[0][1] == "CAFÉ’S – Über"


@pytest.mark.parametrize(("other_date", "is_noted"), [("8/11/25", True), ("8/13/25", False)])
def test_dates_that_could_have_the_day_first_are_noted(other_date, is_noted):
    grid = grid_of(f"day,kw\n8/12/25,1\n{other_date},1\n")
    grid.values(0, cells.Date())
    assert any("month first" in note for note in grid.file.reading.notes) == is_noted


@pytest.mark.parametrize(
    ("kwh", "rounded"),
    [("-0.0025", "-0.003"), ("-0.0024", "-0.002"), ("0.0025", "0.003"), ("4999996e-10", "0.000"), ("+.5", "0.500")],
)
def test_short_numbers_are_rounded_like_any_other(kwh, rounded):
    hours = ",".join(f"HE{hour}" for hour in range(1, 25))
    assert read("meter", f"Account,Date,{hours}\n7,2025-08-12,{kwh}\n")[1][2] == rounded
