from pathlib import Path
from typing import Any

from django.core.management import BaseCommand, CommandError, CommandParser
from django.utils import timezone

from prdportal.backups.writing import write_backup
from prdportal.errors import Refusal


class Command(BaseCommand):
    help = "Write all of the portal's data, as it stands at one instant, to a new file. The portal may be running."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("file", type=Path, help="such as portal.zip")

    def handle(self, *, file: Path, **options: Any) -> None:
        try:
            manifest = write_backup(file, now=timezone.now())
        except Refusal as refusal:
            raise CommandError(f"No backup was written. {refusal}") from refusal
        self.stdout.write(f"Wrote {sum(manifest.rows.values()):,} rows to {file}.")
