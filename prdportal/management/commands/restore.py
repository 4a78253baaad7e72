from pathlib import Path
from typing import Any

from django.core.management import BaseCommand, CommandError, CommandParser

from prdportal.backups.restoring import restore_backup
from prdportal.errors import Refusal


class Command(BaseCommand):
    help = "Restore a backup into a new data folder or an empty database, and migrate it to this release."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("file", type=Path, help="a file that `backup` wrote")

    def handle(self, *, file: Path, **options: Any) -> None:
        try:
            manifest = restore_backup(file)
        except Refusal as refusal:
            raise CommandError(f"Nothing was restored. {refusal}") from refusal
        self.stdout.write(f"Restored {sum(manifest.rows.values()):,} rows, as they stood at {manifest.made_at}.")
