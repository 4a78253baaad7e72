"""An upload's life, through the services."""

import io
import threading
from datetime import UTC, datetime

import pytest
from django.db import connection

from prdportal.accounts import audit
from prdportal.accounts.models import Access, Membership, Notice, Organization
from prdportal.errors import NotAllowed, Refusal, Stale
from prdportal.imports import kinds, limits, locks, processing, selectors, services, tasks
from prdportal.imports.folders import folder_files, load_file
from prdportal.imports.models import Upload
from prdportal.imports.reference import Parameters
from prdportal.market.models import Parameter
from tests.people import member, staff

NOW = datetime(2025, 8, 12, 15, tzinfo=UTC)
FPR = "name,zone,effective_from,value\nfpr,,2025-06-01,1.09\n"
MEMBER = "customer_id,code\n7,SEVEN\n"


def send(actor, text=FPR, kind="parameters", **options):
    content = io.BytesIO(text.encode())
    return services.receive_upload(actor, kind, file_name="file.csv", content=content, options=options, now=NOW)


def after_sweep(upload):
    tasks.work_on_uploads()
    return Upload.objects.get(pk=upload.pk)


@pytest.fixture
def large(monkeypatch):
    """Every file counts as large, and is stored in several pieces."""
    monkeypatch.setattr(services, "SMALL_BYTES", 0)
    monkeypatch.setattr(services, "CHUNK_BYTES", 7)


def test_a_preview_keeps_nothing_and_a_commit_keeps_it_once(pjm):
    upload = send(pjm)
    assert (upload.status, upload.new) == ("PREVIEWED", 1)
    assert not Parameter.objects.exists()
    for _ in range(2):
        assert services.commit_upload(pjm, upload, revision=upload.revision, now=NOW).status == "COMMITTED"
    assert Parameter.objects.get().upload == upload
    assert [entry.action for entry in audit.trail(pjm, upload)] == ["Committed", "Uploaded"]


def test_the_same_file_twice_changes_nothing_and_says_so(pjm):
    services.commit_upload(pjm, send(pjm), now=NOW)
    again = send(pjm)
    assert again.notes == ["This very file was committed on 2025-08-12 11:00 EPT."]
    again = services.commit_upload(pjm, again, now=NOW)
    assert (again.new, again.changed, again.unchanged, Parameter.objects.count()) == (0, 0, 1, 1)


def test_a_commit_checks_again_and_writes_all_or_nothing(pjm):
    upload = send(pjm, "customer_id,code\n6,SIX\n7,SEVEN\n", "organizations")
    member("SEVEN")
    upload = services.commit_upload(pjm, upload, now=NOW)
    assert upload.status == "REFUSED"
    assert list(upload.problems.values_list("row", "column")) == [(3, "code")]
    assert not Organization.objects.filter(code="SIX").exists()
    with pytest.raises(Refusal, match="this upload is refused"):
        services.commit_upload(pjm, upload, now=NOW)


def test_columns_are_matched_by_hand_without_sending_the_file_again(pjm):
    upload = send(pjm, "Nr,Short\n7,SEVEN\n", "organizations")
    assert (upload.status, upload.reading["headings"]) == ("REFUSED", ["Nr", "Short"])
    upload = services.recheck_upload(pjm, upload, options={"columns": {"customer_id": "Nr", "code": "Short"}}, now=NOW)
    assert (upload.status, upload.new, upload.problems.count()) == ("PREVIEWED", 1, 0)


def test_a_preview_that_was_read_another_way_since_cannot_be_committed(pjm):
    seen = send(pjm)
    services.recheck_upload(pjm, seen, options={"date_order": "dmy"}, now=NOW)
    with pytest.raises(Stale):
        services.commit_upload(pjm, seen, revision=seen.revision, now=NOW)


def test_discarding_deletes_the_file_but_a_committed_one_stays(pjm):
    discarded = services.discard_upload(pjm, send(pjm), now=NOW)
    assert not discarded.chunks.exists()
    with pytest.raises(Refusal, match="discarded"):
        services.commit_upload(pjm, discarded, now=NOW)
    with pytest.raises(Refusal, match="committed"):
        services.discard_upload(pjm, services.commit_upload(pjm, send(pjm), now=NOW), now=NOW)


def test_only_those_who_may_upload_do(pjm, csp):
    viewer = staff(pjm.organization, Access.VIEW)
    upload = send(pjm)
    for actor in (csp, viewer):
        with pytest.raises(NotAllowed):
            send(actor)
        for service in (services.commit_upload, services.discard_upload, services.recheck_upload):
            with pytest.raises(NotAllowed):
                service(actor, upload, now=NOW)


def test_bad_options_and_empty_or_oversized_files_leave_no_record(pjm, monkeypatch):
    with pytest.raises(Refusal, match="not a time zone"):
        send(pjm, time_zone="Mars/Olympus")
    with pytest.raises(Refusal, match="empty"):
        send(pjm, "")
    monkeypatch.setattr(limits, "MOST_BYTES", 10)
    with pytest.raises(Refusal, match="over the limit"):
        send(pjm)
    assert not Upload.objects.exists()


def test_hooks_add_notes_to_the_preview_and_write_only_at_commit(pjm, monkeypatch):
    def react(actor, upload, now):
        member("HOOKED")
        return [f"{Parameter.objects.count()} seen"]

    monkeypatch.setattr("prdportal.imports.applying.AFTER_APPLY", [react])
    upload = send(pjm)
    assert upload.notes == ["1 seen"]
    assert not Organization.objects.filter(code="HOOKED").exists()
    services.commit_upload(pjm, upload, now=NOW)
    assert Organization.objects.filter(code="HOOKED").exists()


def test_a_large_file_waits_as_a_row_that_the_sweep_finds(pjm, large):
    upload = send(pjm)
    assert upload.status == "CHECKING"
    assert b"".join(selectors.original_bytes(upload)) == FPR.encode()
    assert services.commit_upload(pjm, after_sweep(upload), now=NOW).status == "COMMITTING"
    assert not Parameter.objects.exists()
    assert after_sweep(upload).status == "COMMITTED"
    assert Parameter.objects.get().value == "1.09"


def cut_off(monkeypatch, times):
    """Stop the worker after it has written, as a kill would."""
    real, left = Parameters.apply, iter(range(times))

    def apply(*arguments):
        outcome = real(*arguments)
        if next(left, None) is not None:
            raise SystemExit
        return outcome

    monkeypatch.setattr(Parameters, "apply", apply)
    for _ in range(times):
        with pytest.raises(SystemExit):
            tasks.work_on_uploads()


def test_a_commit_that_was_cut_off_is_done_by_the_next_sweep(pjm, large, monkeypatch):
    upload = services.commit_upload(pjm, after_sweep(send(pjm)), now=NOW)
    cut_off(monkeypatch, 1)
    assert not Parameter.objects.exists()
    assert (after_sweep(upload).status, Parameter.objects.count()) == ("COMMITTED", 1)


def test_a_file_that_keeps_killing_workers_is_refused_and_its_sender_told(pjm, large, monkeypatch):
    upload = services.commit_upload(pjm, after_sweep(send(pjm)), now=NOW)
    cut_off(monkeypatch, processing.MOST_ATTEMPTS)
    assert "cut off 3 times" in after_sweep(upload).problems.get().message
    assert Notice.objects.get().url == upload.get_absolute_url()


def test_a_fault_in_a_reader_is_a_refusal_and_is_logged(pjm, monkeypatch, caplog):
    monkeypatch.setattr(Parameters, "read", lambda *_: 1 / 0)
    assert "Nothing was changed" in send(pjm).problems.get().message
    assert "ZeroDivisionError" in caplog.text


def test_a_user_who_lost_access_meanwhile_commits_nothing(pjm, large):
    upload = services.commit_upload(pjm, after_sweep(send(pjm)), now=NOW)
    Membership.objects.filter(user=pjm.user).update(access=Access.VIEW)
    assert (after_sweep(upload).status, Parameter.objects.count()) == ("REFUSED", 0)


def test_a_check_that_ends_after_a_discard_does_not_bring_the_upload_back(pjm, large, monkeypatch):
    upload, real = send(pjm), Parameters.read

    def read(kind, source):
        services.discard_upload(pjm, upload, now=NOW)
        return real(kind, source)

    monkeypatch.setattr(Parameters, "read", read)
    assert after_sweep(upload).status == "DISCARDED"


def in_another_connection(work):
    def run():
        try:
            work()
        finally:
            connection.close()

    thread = threading.Thread(target=run)
    thread.start()
    thread.join(20)


@pytest.mark.django_db(transaction=True)
def test_during_a_commit_a_second_click_a_second_worker_and_a_second_file_all_stand_back(pjm, monkeypatch):
    first, second, real, seen = send(pjm), send(pjm), Parameters.apply, []

    def meanwhile():
        seen.append(services.commit_upload(pjm, first, revision=first.revision, now=NOW).status)
        processing.work_on(first.pk, lambda: NOW, wait=True)
        seen.append(services.commit_upload(pjm, second, now=NOW).status)

    def apply(*arguments):
        monkeypatch.setattr(Parameters, "apply", real)
        outcome = real(*arguments)
        in_another_connection(meanwhile)
        return outcome

    monkeypatch.setattr(Parameters, "apply", apply)
    assert services.commit_upload(pjm, first, now=NOW).new == 1
    assert seen == ["COMMITTING", "COMMITTING"]
    second = after_sweep(second)
    assert (second.status, second.unchanged, Parameter.objects.count()) == ("COMMITTED", 1, 1)
    assert "changed after the preview" in second.notes[0]


def test_a_claim_is_refused_to_others_until_it_is_let_go(db):
    answers = []

    def try_it():
        with locks.claim("example") as claimed:
            answers.append(claimed)

    with locks.claim("example"):
        in_another_connection(try_it)
    in_another_connection(try_it)
    assert answers == [False, True]


def test_a_folder_is_loaded_in_order_and_other_files_are_ignored(db, tmp_path):
    for name, text in {"parameters.csv": FPR, "Organizations.CSV": MEMBER, "notes.csv": "x"}.items():
        (tmp_path / name).write_text(text)
    files = folder_files(tmp_path)
    assert [kind.name for kind, _ in files] == ["organizations", "parameters"]
    assert [load_file(kind, path, now=NOW).new for kind, path in files] == [1, 1]
    assert Parameter.objects.get().upload.file_name == "parameters.csv"
    (tmp_path / "parameters.xlsx").touch()
    with pytest.raises(Refusal, match="Keep only one"):
        folder_files(tmp_path)


def test_a_refused_file_on_disk_leaves_no_upload(db, tmp_path):
    (path := tmp_path / "parameters.csv").write_text(FPR + "fpr,XX,2025-06-01,1\n")
    with pytest.raises(Refusal, match=r"parameters\.csv, row 3, column zone"):
        load_file(kinds.KINDS["parameters"], path, now=NOW)
    assert not Upload.objects.exists()
