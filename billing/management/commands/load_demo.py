from pathlib import Path
from typing import Any

from django.core.management import BaseCommand, CommandError, CommandParser
from django.db import transaction
from django.utils import timezone

from billing.demo import load_demo
from billing.demo.applications import start_the_countdown
from billing.sign_ins import write_sign_ins
from prdportal.errors import Refusal
from prdportal.web.exports import csv_lines


class Command(BaseCommand):
    help = "Fill an empty portal with a made-up market."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--sign-ins", required=True, type=Path, metavar="PATH", help="where the passwords go")

    def handle(self, *, sign_ins: Path, **options: Any) -> None:
        folder = sign_ins.parent / "demo-files"
        try:
            with transaction.atomic():
                stage = load_demo(now=timezone.now())
                write_sign_ins(sign_ins, stage.sign_ins)
                folder.mkdir(exist_ok=True)
                for name, rows in stage.files.items():
                    (folder / name).write_text("".join(csv_lines(rows)), encoding="utf-8", newline="")
                start_the_countdown(timezone.now())
        except (Refusal, OSError) as error:
            raise CommandError(f"Nothing was loaded.\n{error}") from error
        self.stdout.write(f"Files to try uploading are in {folder}.")
