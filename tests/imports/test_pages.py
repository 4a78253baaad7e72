import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.urls import reverse

from prdportal.accounts.models import Access, Organization
from prdportal.imports import services, tasks
from prdportal.imports.kinds import KINDS
from prdportal.imports.models import Upload
from prdportal.imports.reference import Parameters
from prdportal.market.models import Parameter
from tests.imports.helpers import read
from tests.people import signed_in, staff

FPR = "name,effective_from,value\nfpr,2025-06-01,1.09\n"
READING = ("detail", "progress", "original", "problems")
ACTING = ("commit", "discard", "recheck")


def post_file(client, content=FPR, kind="parameters", name="file.csv"):
    file = SimpleUploadedFile(name, content.encode() if isinstance(content, str) else content)
    response = client.post(reverse("imports:new", args=[kind]), {"file": file}, follow=True)
    return Upload.objects.latest("pk"), response.text


def url(name, upload):
    return reverse(f"imports:{name}", args=[upload.pk])


def downloaded(response):
    return b"".join(response.streaming_content)


def test_upload_preview_and_commit(pjm):
    client = signed_in(pjm)
    upload, page = post_file(client, "Name;Effective from;Value;Remark\nfpr;6/1/25;1,09;x\n")
    for said in ("Ready to commit", "semicolons", "decimal commas", "not used: Remark", "<td>2025-06-01</td>"):
        assert said in page
    assert "upload to commit" in client.get(reverse("today")).text
    assert "What it changed" in client.post(url("commit", upload), {"revision": upload.revision}, follow=True).text
    assert Parameter.objects.get().value == "1.09"
    assert downloaded(client.get(url("original", upload))).endswith(b"1,09;x\n")


def test_problems_are_shown_as_text_and_all_can_be_downloaded(pjm):
    client = signed_in(pjm)
    upload, page = post_file(client, FPR + "<b>x</b>,2025-06-01,1\n" * 60)
    assert "60 problems" in page
    assert "<b>x</b>" not in page
    lines = downloaded(client.get(url("problems", upload), {"export": "csv"})).splitlines()
    assert len(lines) == 61
    assert lines[-1].startswith(b"file.csv,62,name,")


def test_the_form_matches_columns(pjm):
    client = signed_in(pjm)
    upload, _ = post_file(client, "Nr,Short\n7,SEVEN\n", "organizations")
    answers = {"revision": upload.revision, "column_customer_id": "Nr", "column_code": "Short"}
    assert "“Short” is code" in client.post(url("recheck", upload), answers, follow=True).text
    assert '<option value="Short" selected>' in client.get(url("recheck", upload)).text


def test_a_large_file_shows_progress_until_it_is_done(pjm, monkeypatch):
    monkeypatch.setattr(services, "SMALL_BYTES", 0)
    client = signed_in(pjm)
    upload, page = post_file(client)
    assert '<noscript><meta http-equiv="refresh"' in page
    assert "<progress" in client.get(url("progress", upload)).text
    tasks.work_on_uploads()
    assert client.get(url("progress", upload)).headers["HX-Refresh"] == "true"


def test_who_sees_and_who_acts(pjm, csp, rival, monkeypatch):
    monkeypatch.setattr(Parameters, "may_upload", lambda kind, actor: True)
    upload, _ = post_file(signed_in(csp), name="private.csv")
    viewer = staff(csp.organization, Access.VIEW)
    for actor, reading, acting in ((csp, 200, 200), (viewer, 200, 403), (pjm, 200, 403), (rival, 404, 404)):
        client = signed_in(actor)
        assert [client.get(url(name, upload)).status_code for name in READING] == [reading] * len(READING)
        assert [client.get(url(name, upload)).status_code for name in ACTING] == [acting] * len(ACTING)
        if acting != 200:
            assert [client.post(url(name, upload)).status_code for name in ACTING] == [acting] * len(ACTING)
        assert ("private.csv" in client.get(reverse("imports:list")).text) == (reading == 200)


def test_only_kinds_that_the_organization_may_send_exist_for_it(pjm, csp):
    new, template = (reverse(f"imports:{name}", args=["parameters"]) for name in ("new", "template"))
    assert new in signed_in(pjm).get(reverse("imports:choose")).text
    outsider, viewer = signed_in(csp), signed_in(staff(pjm.organization, Access.VIEW))
    assert new not in outsider.get(reverse("imports:choose")).text
    assert [outsider.get(page).status_code for page in (new, template)] == [404, 404]
    assert [viewer.get(page).status_code for page in (new, template)] == [403, 200]


@pytest.mark.parametrize("kind", sorted(KINDS))
def test_each_kinds_page_opens_and_its_templates_can_be_read(pjm, csp, edc, lse, kind):
    client = signed_in(next(actor for actor in (csp, edc, lse, pjm) if KINDS[kind].may_upload(actor)))
    assert client.get(reverse("imports:new", args=[kind])).status_code == 200
    template = reverse("imports:template", args=[kind])
    as_csv, as_workbook = (read(kind, downloaded(client.get(template, {"format": form}))) for form in ("csv", "xlsx"))
    assert len(as_csv) > 1
    assert as_csv == as_workbook


@pytest.mark.parametrize("file_format", ["csv", "xlsx"])
def test_the_exported_list_of_members_can_be_uploaded_again(pjm, csp, edc, file_format):
    Organization.objects.filter(code="CSPA").update(name="=Example, Inc.", roles=["LSE", "CSP"], standing="SPECIAL")
    client = signed_in(pjm)
    exported = downloaded(client.get(reverse("accounts:organizations"), {"export": file_format}))
    upload, _ = post_file(client, exported, "organizations")
    assert (upload.new, upload.changed, upload.unchanged) == (0, 0, 2)


def test_the_exported_parameters_can_be_uploaded_again(pjm):
    client = signed_in(pjm)
    upload, _ = post_file(client)
    client.post(url("commit", upload))
    upload, _ = post_file(client, downloaded(client.get(reverse("parameters"), {"export": "csv"})))
    assert (upload.new, upload.changed, upload.unchanged) == (0, 0, 1)


def test_the_list_takes_the_same_queries_however_long(pjm):
    client = signed_in(pjm)
    post_file(client)
    with CaptureQueriesContext(connection) as short:
        client.get(reverse("imports:list"))
    count = len(short)
    for _ in range(3):
        post_file(client)
    with CaptureQueriesContext(connection) as long:
        client.get(reverse("imports:list"), {"kind": "parameters", "sort": "-new"})
    assert len(long) == count
