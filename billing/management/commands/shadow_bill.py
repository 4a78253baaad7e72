import re
from datetime import date
from pathlib import Path
from typing import Any

from django.core.management import BaseCommand, CommandError, CommandParser
from django.utils import timezone

from billing.shadow import write_shadow_bill
from prdportal.errors import Refusal


class Command(BaseCommand):
    help = "Work out what a month's bill should be from a market folder, in a scratch database."
    requires_system_checks: list[str] = []

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("folder", type=Path, help="a market folder")
        parser.add_argument("--month", required=True, metavar="YYYY-MM", help="the month to bill")
        parser.add_argument("--out", required=True, type=Path, metavar="DIR", help="where lines.csv and reports/ go")

    def handle(self, *, folder: Path, month: str, out: Path, **options: Any) -> None:
        if not re.fullmatch(r"(19|20|21)[0-9]{2}-(0[1-9]|1[0-2])", month):
            raise CommandError(f"--month {month} is not a month. Write it like 2025-08.")
        try:
            warnings = write_shadow_bill(folder, date.fromisoformat(f"{month}-01"), out, now=timezone.now())
        except Refusal as refusal:
            raise CommandError(f"No bill was written.\n{refusal}") from refusal
        for warning in warnings:
            self.stderr.write(warning, self.style.WARNING)
        self.stdout.write(f"Wrote the bill for {month} to {out}.")
