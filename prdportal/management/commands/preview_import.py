import csv
import os
import sys
from argparse import ArgumentParser, ArgumentTypeError
from pathlib import Path
from typing import Any

from django.core.management.base import BaseCommand, CommandError

from prdportal.errors import Refusal, refuse_any
from prdportal.imports.applying import in_order, normalized_text
from prdportal.imports.kinds import KINDS
from prdportal.imports.options import OPTION_NAMES, read_options
from prdportal.imports.sources import Source
from prdportal.wording import counted


def _match(text: str) -> tuple[str, str]:
    name, equals, heading = text.partition("=")
    if not equals:
        raise ArgumentTypeError("write it as NAME=HEADING")
    return name, heading


class Command(BaseCommand):
    help = "Print, as CSV, what an upload of a file means. It stores nothing and needs no database."
    requires_system_checks = []

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("kind", choices=sorted(KINDS))
        parser.add_argument("file", type=Path)
        parser.add_argument("--time-zone", help="of times without an offset, such as America/Chicago; EPT otherwise")
        parser.add_argument("--account", help="for a meter file that names none; the file's own name otherwise")
        parser.add_argument("--unit", help="of a meter file's values: Wh, kWh, kW, MWh or MW")
        parser.add_argument("--long-day", help="'sequence' if HE1 to HE25 are the long day's hours in order")
        parser.add_argument("--decimal-mark", help="'.' or ','")
        parser.add_argument("--date-order", help="mdy or dmy")
        parser.add_argument("--sheet", help="the sheet of a workbook to read")
        parser.add_argument("--column", type=_match, action="append", default=[], metavar="NAME=HEADING")

    def handle(self, *args: Any, **given: Any) -> None:
        kind = KINDS[given["kind"]]
        source = Source.at(given["file"])
        try:
            chosen = {name: given[name] for name in OPTION_NAMES}
            source.options = read_options(chosen | {"columns": dict(given["column"])})
            content = kind.read(source)
            refuse_any(kind.problems_in(content))
        except Refusal as refusal:
            problems = in_order(refusal.problems, source.name)
            self.stderr.write("\n".join(map(str, [*source.reading.notes, *problems])))
            raise CommandError(f"The file was refused, with {counted(len(problems), 'problem')}.") from None
        for note in source.reading.notes:
            self.stderr.write(note, style_func=str)
        try:
            csv.writer(self.stdout, lineterminator="\n").writerows(normalized_text(kind, content))
            self.stdout.flush()
        except BrokenPipeError:
            # The reader, such as `head`, has seen enough. Python would complain again as it exits.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
