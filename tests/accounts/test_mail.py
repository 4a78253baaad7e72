"""Mail, against a real SMTP server."""

import re
import threading
from datetime import timedelta
from smtplib import SMTP

import pytest
import time_machine
from django.db import connection
from django.test import Client
from django.urls import reverse
from django.utils import timezone

from prdportal.accounts import notices, services, tasks
from prdportal.accounts.models import Access, Invitation, Membership
from tests.accounts.helpers import NEWCOMER, ask_for_reset, invite, link_in
from tests.accounts.mail_server import HANG_UP, accepts, self_signed
from tests.api.callers import Caller, error_of
from tests.pages import choose_action, form_on
from tests.people import signed_in, staff

pytestmark = pytest.mark.django_db
NO_SUCH_USER = "550 5.1.1 No such user"
MAIL_PAGE = "/organization/mail/"
DAY_OF_MINUTES = (0, 1, 2, 10, 60, 300, 1440)


@pytest.fixture(autouse=True)
def clock():
    with time_machine.travel(timezone.now(), tick=False) as clock:
        yield clock


@pytest.fixture
def sweep_at(clock):
    """Run the sweep at each of these minutes after the start of the test."""
    start = timezone.now()

    def sweep(*minutes):
        for minute in minutes:
            clock.move_to(start + timedelta(minutes=minute))
            tasks.mail_notices()

    return sweep


def tell(actor, text="Hello"):
    notices.send(actor.organization_id, text, "", timezone.now())


def mails(actor, **filters):
    return Caller(actor).rows("mail/", **filters)


def undelivered_on_today(actor):
    return sum(todo["count"] for todo in Caller(actor).rows("me/todos/") if "not delivered" in todo["label"])


def test_a_refused_address_holds_up_nobody_and_nobody_is_mailed_twice(csp, server, sweep_at):
    first, refused, last = sorted(actor.user.email for actor in (csp, staff(csp.organization), staff(csp.organization)))
    server.at_address[refused] = NO_SUCH_USER
    tell(csp)
    sweep_at(*DAY_OF_MINUTES)
    assert sorted(server.recipients) == [first, last]
    assert server.asked_for.count(refused) == 1


def test_a_temporary_refusal_is_tried_seven_times_with_growing_waits(csp, server, sweep_at):
    server.at_address[csp.user.email] = "451 4.7.1 Try later"
    tell(csp)
    # The waits are 1, 5 and 15 minutes, then 1, 4 and 12 hours.
    for earlier_tries, minute in enumerate([0, 1, 6, 21, 81, 321, 1041]):
        if minute:
            sweep_at(minute - 0.1)
        assert len(server.asked_for) == earlier_tries
        sweep_at(minute)
    sweep_at(10_000)
    assert len(server.asked_for) == 7
    assert [(mail["status"], mail["attempts"]) for mail in mails(csp)] == [("FAILED", 7)]


@pytest.mark.parametrize(
    ("step", "reply", "status", "copies"),
    [
        ("at_address", NO_SUCH_USER, "FAILED", 0),
        ("at_address", "452 4.2.2 Mailbox full", "SENT", 1),
        ("at_address", "421 4.3.2 Shutting down", "SENT", 1),
        ("at_address", HANG_UP, "SENT", 1),
        ("after_text", "554 5.7.1 Looks like spam", "FAILED", 0),
        ("after_text", "451 4.3.0 Disk full", "SENT", 1),
        ("after_text", HANG_UP, "UNCONFIRMED", 1),
    ],
)
def test_only_what_surely_did_not_arrive_and_yet_may_is_tried_again(
    csp, rival, server, sweep_at, step, reply, status, copies
):
    getattr(server, step)[csp.user.email] = reply
    tell(csp)
    tell(rival)
    sweep_at(0)
    assert server.recipients.count(rival.user.email) == 1
    getattr(server, step).clear()
    sweep_at(*DAY_OF_MINUTES)
    assert (mails(csp)[0]["status"], server.recipients.count(csp.user.email)) == (status, copies)


def test_mail_waits_for_a_server_that_is_down(pjm, csp, rival, server, sweep_at):
    server.stop()
    tell(csp)
    tell(rival)
    sweep_at(0, 1)
    assert [(mail["status"], mail["attempts"]) for mail in mails(pjm)] == [("WAITING", 2)] * 2
    assert "Connection refused" in mails(pjm)[0]["problem"]
    assert undelivered_on_today(pjm) == 2
    server.start()
    sweep_at(6, 7, 1440)
    assert (server.recipients, undelivered_on_today(pjm)) == ([csp.user.email, rival.user.email], 0)


def test_a_worker_that_dies_while_sending_does_not_send_again(csp, server, sweep_at, monkeypatch):
    tell(csp)
    with monkeypatch.context() as patch:
        patch.setattr("smtplib.SMTP.getreply", dies_at_the_last_reply(server))
        with pytest.raises(SystemExit):
            sweep_at(0)
    sweep_at(*DAY_OF_MINUTES)
    assert (server.recipients, mails(csp)[0]["status"]) == ([csp.user.email], "UNCONFIRMED")


def dies_at_the_last_reply(server):
    real = SMTP.getreply

    def getreply(client):
        reply = real(client)
        if server.received and reply[0] == 250:
            raise SystemExit
        return reply

    return getreply


def test_workers_that_sweep_at_once_send_each_mail_once(transactional_db, csp, server):
    everyone = [csp, *(staff(csp.organization) for _ in range(9))]
    server.stop()
    tell(csp)
    tasks.mail_notices()
    server.start()
    together = threading.Barrier(3)

    def sweep():
        together.wait()
        notices.mail_pending(timezone.now() + timedelta(minutes=1))
        connection.close()

    workers = [threading.Thread(target=sweep) for _ in range(3)]
    for worker in workers:
        worker.start()
    for worker in workers:
        worker.join()
    assert sorted(server.recipients) == sorted(actor.user.email for actor in everyone)


@pytest.mark.parametrize(
    ("scheme", "trusted", "password", "problem"),
    [
        ("smtps", True, "p%40ss", ""),
        ("smtp+ssl", True, "p%40ss", ""),
        ("smtp+tls", True, "p%40ss", ""),
        ("smtps", False, "p%40ss", "certificate verify failed"),
        ("smtp+tls", False, "p%40ss", "certificate verify failed"),
        ("smtp+tls", True, "wrong", "535"),
    ],
)
@pytest.mark.filterwarnings("ignore:::aiosmtpd")
def test_tls_and_the_password(
    csp, stopped_server, use_email_url, monkeypatch, tmp_path, scheme, trusted, password, problem
):
    context = self_signed(tmp_path / "server.pem")
    tls = {"tls_context": context, "require_starttls": True} if scheme == "smtp+tls" else {"ssl_context": context}
    stopped_server.start(**tls, authenticator=accepts("portal", "p@ss"), auth_required=True, auth_require_tls=False)
    if trusted:
        monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "server.pem"))
    use_email_url(f"{scheme}://portal:{password}@")
    tell(csp)
    tasks.mail_notices()
    assert stopped_server.recipients == ([] if problem else [csp.user.email])
    (mail,) = mails(csp)
    assert (mail["status"], problem in mail["problem"]) == ("WAITING" if problem else "SENT", True)


@pytest.mark.parametrize("scheme", ["smtps", "smtp+tls"])
def test_nothing_is_sent_in_the_clear_where_tls_was_asked_for(csp, server, use_email_url, scheme):
    use_email_url(f"{scheme}://")
    tell(csp)
    tasks.mail_notices()
    assert (server.asked_for, mails(csp)[0]["status"]) == ([], "WAITING")


@pytest.mark.parametrize("trouble", ["refused", "down"])
def test_a_password_reset_answers_the_same_whatever_the_address(
    csp, server, trouble, django_capture_on_commit_callbacks
):
    server.at_address[csp.user.email] = NO_SUCH_USER
    if trouble == "down":
        server.stop()
    with django_capture_on_commit_callbacks(execute=True):
        known, unknown = ask_for_reset(csp.user.email), ask_for_reset("nobody@cspa.example")
    assert (known.status_code, known.text) == (200, unknown.text)
    # The wait for a mail server would tell the two apart.
    assert [(mail["kind"], mail["attempts"]) for mail in mails(csp)] == [("PASSWORD_RESET", 0)]
    tasks.mail_notices()
    assert undelivered_on_today(csp) == 1


def invite_on_the_page(csp, commit):
    client = signed_in(csp)
    with commit(execute=True):
        url = reverse("accounts:invite", args=[csp.organization_id])
        answer = client.post(url, {"email": "new@cspa.example", "access": "ACT"})
    return client.get(answer.url).text


@pytest.mark.parametrize(("reply", "status"), [(None, "Sent"), (NO_SUCH_USER, "Failed"), ("450 Busy", "Waiting")])
def test_an_invitation_says_what_became_of_its_mail(csp, server, reply, status, django_capture_on_commit_callbacks):
    server.at_address = {"new@cspa.example": reply} if reply else {}
    page = invite_on_the_page(csp, django_capture_on_commit_callbacks)
    assert "by mail" not in page
    (row,) = [row for row in page.split("<tr>") if "<td>new@cspa.example" in row]
    assert (f">{status}<" in row, (reply or "") in row) == (True, True)
    assert Client().post(re.search(r"/join/[\w-]+/", page)[0], NEWCOMER).status_code == 302


def test_a_portal_without_a_mail_server_does_not_claim_to_have_sent(
    csp, settings, tmp_path, django_capture_on_commit_callbacks
):
    settings.EMAIL_BACKEND, settings.EMAIL_FILE_PATH = "django.core.mail.backends.filebased.EmailBackend", tmp_path
    assert "Saved as a file" in invite_on_the_page(csp, django_capture_on_commit_callbacks)
    assert ["/join/" in file.read_text() for file in tmp_path.iterdir()] == [True]


def test_a_link_cannot_be_read_from_the_database_or_by_an_administrator(pjm, csp, server, sweep_at):
    server.after_text = dict.fromkeys([csp.user.email, "new@cspa.example"], "451 Not now: {text}")
    invite(csp)
    ask_for_reset(csp.user.email)
    sweep_at(0)
    with connection.cursor() as cursor:
        cursor.execute("SELECT mail::text FROM accounts_mail mail")
        seen = [str(cursor.fetchall()), str(mails(pjm)), signed_in(pjm).get(MAIL_PAGE).text]
    seen += [signed_in(pjm).get(f"/admin/accounts/mail/{mail['id']}/change/").text for mail in mails(pjm)]
    assert all("451 Not now" in text for text in seen)
    server.after_text.clear()
    sweep_at(1)
    links = [link_in(message.get_content()) for message in server.received]
    assert [Client().get(link, follow=True).text.count('type="password"') for link in links] == [1, 2]
    assert not [link for link in links for text in seen if link.split("/")[-2] in text]


def test_waiting_mail_is_dropped_once_its_reader_or_its_link_is_gone(pjm, csp, server, sweep_at):
    removed, blocked = staff(csp.organization), staff(csp.organization)
    server.stop()
    tell(csp, "About a customer")
    invite(csp)
    ask_for_reset(blocked.user.email)
    sweep_at(0)
    now = timezone.now()
    services.change_access(csp, Membership.objects.get(user=removed.user), access=None, now=now)
    services.block_user(pjm, blocked.user, now=now)
    services.revoke_invitation(csp, Invitation.objects.get(), now=now)
    server.start()
    sweep_at(1)
    assert [(message["To"], message["Subject"].removeprefix("[prdportal] ")) for message in server.received] == [
        (csp.user.email, "CSPA: About a customer"),
        (removed.user.email, "You were removed from CSPA"),
        (blocked.user.email, "Your sign-in is blocked"),
    ]


def test_mail_that_was_stored_under_another_secret_key_fails_visibly(csp, server, settings):
    invite(csp)
    settings.SECRET_KEY = "another"
    tasks.mail_notices()
    (mail,) = mails(csp)
    assert (mail["status"], "secret key" in mail["problem"], server.received) == ("FAILED", True, [])


def test_failures_are_shown_to_the_organizations_administrators_and_pjms(pjm, csp, rival, server):
    colleague = staff(csp.organization, Access.ACT)
    server.at_address[colleague.user.email] = NO_SUCH_USER
    tell(csp)
    tasks.mail_notices()
    for url in (MAIL_PAGE, csp.organization.get_absolute_url()):
        shown = [NO_SUCH_USER in signed_in(actor).get(url).text for actor in (csp, pjm, colleague, rival)]
        assert shown == [True, True, False, False]
    assert NO_SUCH_USER in signed_in(pjm).get("/admin/accounts/mail/").text
    assert [undelivered_on_today(actor) for actor in (csp, pjm, colleague, rival)] == [1, 1, 0, 0]
    assert [mail["address"] for mail in mails(csp, undelivered="true")] == [colleague.user.email]


def test_a_shared_users_digests_are_seen_only_by_the_organization_that_they_are_for(csp, lse, server):
    Membership.objects.create(user=csp.user, organization=lse.organization, access=Access.VIEW)
    tell(csp)
    ask_for_reset(csp.user.email)
    tasks.mail_notices()
    assert [mail["kind"] for mail in mails(lse)] == ["PASSWORD_RESET"]


def test_a_failure_leaves_today_once_a_later_mail_gets_through(csp, server, sweep_at):
    server.at_address[csp.user.email] = NO_SUCH_USER
    tell(csp)
    sweep_at(0)
    assert undelivered_on_today(csp) == 1
    server.at_address.clear()
    tell(csp, "Again")
    sweep_at(1)
    assert undelivered_on_today(csp) == 0


@pytest.mark.parametrize("way", ["page", "admin", "API"])
def test_an_administrator_can_have_a_failed_mail_tried_again(pjm, csp, rival, server, sweep_at, way):
    server.at_address[csp.user.email] = NO_SUCH_USER
    tell(csp)
    sweep_at(0)
    server.at_address.clear()
    pk = mails(csp)[0]["id"]
    assert error_of(Caller(rival).post(f"mail/{pk}/retry/")) == (404, "not_found")
    if way == "page":
        form_on(signed_in(csp).get(f"{MAIL_PAGE}{pk}/retry/")).submit()
    elif way == "admin":
        form_on(choose_action(signed_in(pjm), "retry", csp.user.mails.get())).submit()
    else:
        Caller(csp).do(f"mail/{pk}/retry/")
    sweep_at(1, 2)
    assert server.recipients == [csp.user.email]
    assert error_of(Caller(csp).post(f"mail/{pk}/retry/")) == (400, "refused")


def test_the_record_of_a_mail_is_kept_for_ninety_days(csp, server, clock):
    tell(csp)
    tasks.mail_notices()
    for days, kept in [(90, 1), (1, 0)]:
        clock.shift(timedelta(days=days))
        tasks.delete_old_mail()
        assert len(mails(csp)) == kept
