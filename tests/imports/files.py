"""Ways of saving a table."""

import io
import zipfile
from datetime import date

import xlsxwriter


def zipped(files):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return packed.getvalue()


def workbook(sheets, finish=lambda book: None):
    """Numbers and dates become cells of their own types, as they do when they are typed in."""
    saved = io.BytesIO()
    with xlsxwriter.Workbook(saved, {"in_memory": True, "strings_to_formulas": False}) as book:
        dated = book.add_format({"num_format": "m/d/yy h:mm"})
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for row, values in enumerate(rows):
                for column, value in enumerate(values):
                    sheet.write(row, column, value, dated if isinstance(value, date) else None)
        finish(book)
    return saved.getvalue()
