from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from typing import Any

from billing.reconciliation import reading, services
from billing.reconciliation.models import Reconciliation
from billing.reconciliation.reading import Theirs
from prdportal.accounts.actors import Actor
from prdportal.imports.kinds import Kind, Outcome
from prdportal.imports.models import Upload
from prdportal.imports.sources import Source


class ReconciliationUpload(Kind[Theirs]):
    name = "reconciliation"
    label = "Report to reconcile"
    description = (
        "A Load Response Summary or a billing statement from elsewhere, to see where it differs from the portal's."
        " It changes no bill."
    )
    needs_preview = False

    def may_upload(self, actor: Actor) -> bool:
        return True

    def read(self, source: Source) -> Theirs:
        return reading.read_report(source)

    def normalized(self, content: Theirs) -> Iterator[Sequence[Any]]:
        if content.report == reading.Report.STATEMENT:
            yield ["line_item", "source_month", "adjustment", "amount"]
            yield from (line[1:5] for line in content.lines)
            return
        names = [name.lower() for name in reading.FIGURES]
        yield ["registration_id", "registration_type", "account", "customer", "hour_beginning_utc", *names, "reversal"]
        for row in content.hours:
            yield [*row[1:6], *map(row.figures.get, reading.FIGURES), row.is_reversal]

    def template(self) -> Iterable[Sequence[Any]]:
        example = {
            "BILLING_MONTH": "August, 2025",
            "EPT_HOUR_ENDING": "08/12/2025 15",
            "REGISTRATION_ID": "1001",
            "REGISTRATION_TYPE": "TEST REDUCTION",
            "EDC_ACCOUNT_NUMBER": "0012345",
            "CBL": "512.5",
            "METERED_LOAD": "112.5",
            "LOAD_RESPONSE_LOSS_FACTOR": "1",
            "RT_LR_ACTUAL_RELIEF": "0.4",
            "RT_LR_TEST_REDUC_CREDIT": "48.00",
        }
        return [[reading.COLUMNS[name].csv_name for name in example], list(example.values())]

    def apply(self, actor: Actor, content: Theirs, upload: Upload, now: datetime) -> Outcome:
        return services.reconcile(actor, content, upload=upload, now=now)

    def result_of(self, upload: Upload) -> Reconciliation | None:
        return Reconciliation.objects.filter(upload=upload).first()
