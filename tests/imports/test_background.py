"""Large files: their progress, their batches on several workers, and what is left lying."""

import io
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import pytest
from django.db import connection, transaction
from django.urls import reverse

from prdportal.accounts import audit
from prdportal.imports import batches, limits, progress, services, tasks
from prdportal.imports.kinds import KINDS
from prdportal.imports.models import Upload, UploadBatch
from settlements.metering.models import MeterDay
from tests.imports.files import zipped
from tests.imports.test_uploads import NOW, after_sweep, send
from tests.people import signed_in
from tests.registrations.builders import confirmed_registration

READINGS = "Account,Time,kWh\n0012,2025-08-{day} 14:00,{kwh}\n"


@pytest.fixture
def archive(csp, edc, lse, monkeypatch):
    """Sends a file for each of some days' readings, as a large upload."""
    monkeypatch.setattr(services, "SMALL_PACKED_BYTES", 0)
    confirmed_registration(csp, edc, lse, accounts=["0012"])

    def send_archive(*kwh, first_day=11):
        files = {f"{n}.csv": READINGS.format(day=first_day + n, kwh=value) for n, value in enumerate(kwh)}
        content = io.BytesIO(zipped(files | {"readme.txt": "Hello"}))
        return services.receive_upload(csp, "meter", file_name="all.zip", content=content, options={}, now=NOW)

    return send_archive


def elsewhere(work):
    """On another connection, as another worker or a web server would."""

    def run():
        try:
            return work()
        finally:
            connection.close()

    with ThreadPoolExecutor(1) as pool:
        return pool.submit(run).result()


def test_a_second_worker_reads_the_other_batches_and_the_commit_reads_none(transactional_db, archive, csp, monkeypatch):
    upload, kind, readers = archive(1, 2, 3), KINDS["meter"], []
    read_batch = kind.read_batch

    def read_with_help(source):
        readers.append(connection.connection.info.backend_pid)
        if len(readers) == 1:
            elsewhere(tasks.work_on_uploads)
        return read_batch(source)

    monkeypatch.setattr(kind, "read_batch", read_with_help)
    upload = after_sweep(upload)
    assert (upload.status, upload.new, upload.reading["rows"], MeterDay.objects.count()) == ("PREVIEWED", 3, 3, 0)
    assert "Skipped readme.txt, which is not a data file." in upload.reading["notes"]
    assert after_sweep(services.commit_upload(csp, upload, now=NOW)).status == "COMMITTED"
    assert readers[0] != readers[1] == readers[2]
    assert (len(readers), UploadBatch.objects.count()) == (4, 0)
    assert [day.load_wh[14] for day in MeterDay.objects.order_by("date")] == [1000, 2000, 3000]


def test_the_faults_of_every_batch_refuse_the_whole(archive):
    upload = after_sweep(archive("x", 2, "y"))
    assert list(upload.problems.order_by("pk").values_list("file", "row")) == [
        ("all.zip/0.csv", 2),
        ("all.zip/2.csv", 2),
    ]
    assert (MeterDay.objects.count(), UploadBatch.objects.count()) == (0, 0)


def test_limits_are_on_all_the_batches_together(archive, monkeypatch):
    monkeypatch.setattr(limits, "MOST_ROWS", 2)
    monkeypatch.setattr(limits, "MOST_TITLE_ROWS", 1)
    assert "This has 4 rows" in after_sweep(archive(1, 2, 3, 4)).problems.get().message


def test_batches_are_read_again_under_other_options(archive, csp, monkeypatch):
    monkeypatch.setattr(batches, "MOST_BATCHES", 2)
    upload = services.recheck_upload(csp, after_sweep(archive(1, 2, 3)), options={"unit": "MWh"}, now=NOW)
    after_sweep(services.commit_upload(csp, after_sweep(upload), now=NOW))
    assert sorted(day.load_wh[14] for day in MeterDay.objects.all()) == [10**6, 2 * 10**6, 3 * 10**6]


def test_the_bar_moves_while_the_records_are_being_written(transactional_db, pjm, monkeypatch):
    monkeypatch.setattr(services, "SMALL_BYTES", 0)
    upload, client = send(pjm), signed_in(pjm)
    Upload.objects.update(progress_percent=60)

    def bar():
        return elsewhere(lambda: client.get(reverse("imports:progress", args=[upload.pk])).text)

    assert "value=" not in bar()
    with transaction.atomic(), progress.reporting_on(upload.pk):
        progress.report(1, 2)
        assert 'value="80"' in bar()


def test_a_preview_that_is_left_for_thirty_days_is_discarded(pjm):
    left, refused, committed = send(pjm), send(pjm, "nonsense"), services.commit_upload(pjm, send(pjm), now=NOW)
    revisited = services.recheck_upload(pjm, send(pjm), now=NOW + timedelta(days=1))
    assert services.discard_abandoned(now=NOW + timedelta(days=30, seconds=-1)) == 0
    assert services.discard_abandoned(now=NOW + timedelta(days=30)) == 2
    assert [upload.chunks.exists() for upload in (left, refused, committed, revisited)] == [False, False, True, True]
    assert "30 days" in audit.trail(pjm, left).first().reason
