"""Reading meter files, in any of their layouts, into a table of days. Needs no database."""

from prdportal.imports.grids import read_grid
from prdportal.imports.sources import Source
from settlements.metering.layouts import headings
from settlements.metering.layouts.day_rows import HOURLY_FIGURES, read_day_rows
from settlements.metering.layouts.green_button import read_green_button
from settlements.metering.layouts.readings import Readings
from settlements.metering.layouts.timed_rows import read_timed_rows

EXPECTED = "Account, Date and HE1 to HE24; or Account, Time and kWh; or a time and then a column for each account"


def read_meter_files(source: Source) -> list[Readings]:
    return [_read_file(file) for file in source.files()]


def _read_file(file: Source) -> Readings:
    if file.format == "xml":
        return read_green_button(file)
    if file.format == "json":
        file.refuse("Meter data cannot be JSON. Upload a table, or Green Button XML.")
    grid = read_grid(file, headings.header_score, expected=EXPECTED, figures=HOURLY_FIGURES)
    if not len(grid):
        file.refuse("There are headings but no readings below them.")
    return read_day_rows(grid) if headings.is_day_rows(grid.keys) else read_timed_rows(grid)
