from pathlib import Path
from typing import Any

from django.core.management import BaseCommand, CommandError, CommandParser
from django.db import transaction
from django.utils import timezone

from billing.folders import load_market_folder
from billing.sign_ins import make_sign_ins, write_sign_ins
from prdportal.errors import Refusal


class Command(BaseCommand):
    help = "Load a market folder into an empty portal, as history that was confirmed on time and is not yet billed."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("folder", type=Path, help="a market folder")
        parser.add_argument("--sign-ins", required=True, type=Path, metavar="PATH", help="where the passwords go")

    def handle(self, *, folder: Path, sign_ins: Path, **options: Any) -> None:
        now = timezone.now()
        try:
            with transaction.atomic():
                warnings = load_market_folder(folder, now=now)
                users = make_sign_ins(now=now)
                # Inside the transaction: a portal whose passwords were lost would be of no use.
                try:
                    write_sign_ins(sign_ins, users)
                except OSError as error:
                    raise Refusal(f"Cannot write {sign_ins}: {error.strerror}.") from error
        except Refusal as refusal:
            raise CommandError(f"Nothing was loaded.\n{refusal}") from refusal
        for warning in warnings:
            self.stderr.write(warning, self.style.WARNING)
        self.stdout.write(f"Loaded {folder}.")
