from typing import Any

from django.core.management import BaseCommand, CommandError
from django.utils import timezone

from prdportal.accounts.services import invite_first_administrator


class Command(BaseCommand):
    help = "Print the one-time link that makes PJM's first administrator, as `start` does."

    def handle(self, **options: Any) -> None:
        if not (link := invite_first_administrator(now=timezone.now())):
            raise CommandError("PJM has an administrator already, who can invite others.")
        self.stdout.write(link)
