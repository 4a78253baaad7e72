from typing import Any

from django.core.management import BaseCommand, CommandError, CommandParser

from billing.models import BillingRun
from billing.verification import verify_bill
from prdportal.wording import counted


class Command(BaseCommand):
    help = "Work every issued bill out again from the inputs that it recorded, and name each difference."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--month", metavar="YYYY-MM", help="only this month's bill")

    def handle(self, *, month: str | None, **options: Any) -> None:
        issued = BillingRun.objects.filter(status=BillingRun.Status.ISSUED).order_by("month")
        runs = [run for run in issued if month in (None, f"{run.month:%Y-%m}")]
        if month and not runs:
            raise CommandError(f"No bill has been issued for {month}. Write a month like 2025-08.")
        differences = [self._verify(run) for run in runs]
        if any(differences):
            wrong = counted(sum(map(bool, differences)), "bill")
            raise CommandError(f"Found {counted(sum(differences), 'difference')} in {wrong} of {len(runs)}.")
        self.stdout.write(f"Checked {counted(len(runs), 'issued bill')}, and found no difference.")

    def _verify(self, run: BillingRun) -> int:
        count = 0
        for place, recorded, recomputed in verify_bill(run):
            count += 1
            self.stdout.write(f"{run}: {place}: recorded {_shown(recorded)}, recomputed {_shown(recomputed)}")
        self.stdout.write(f"{run}: {counted(count, 'difference') if count else 'as issued'}.")
        return count


def _shown(value: object) -> str:
    return " ".join(map(str, value)) if isinstance(value, list) else "none" if value is None else str(value)
