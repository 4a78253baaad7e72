"""Checking each submitted form against its key, before its view runs. A POST with no key passes straight through."""

from collections.abc import Callable
from datetime import datetime
from typing import Any

from django.conf import settings
from django.contrib import messages
from django.http import HttpRequest, HttpResponse, HttpResponseRedirect
from django.utils import timezone
from django_htmx.http import HttpResponseClientRedirect

from prdportal.accounts.middleware import ORGANIZATION_KEY, memberships_of
from prdportal.imports import locks
from prdportal.market.clock import describe_moment
from prdportal.models import FormReceipt
from prdportal.web.submissions import going_back, holding, receipts
from prdportal.web.submissions.keys import AGAIN_FIELD, SWITCH_FIELD, Submission

GetResponse = Callable[[HttpRequest], HttpResponse]
# These are about the user, whichever organization is shown, and must work from any tab.
EXEMPT_PATH = "/account/"
EXEMPT_ROUTES = ("accounts:switch", "accounts:join")


def one_at_a_time(get_response: GetResponse) -> GetResponse:
    """Make the second click wait for the first.

    It goes before `SessionMiddleware`, so that the second also sees the messages that the first left in the session.
    """

    def wait_for_turn(request: HttpRequest) -> HttpResponse:
        if settings.SESSION_COOKIE_NAME not in request.COOKIES or not (submission := Submission.of(request)):
            return get_response(request)
        with locks.claim(f"form {submission.key}", wait=True):
            return get_response(request)

    return wait_for_turn


def note_result(request: HttpRequest, url: str) -> None:
    """Say that the view has acted, and where a repeat should lead. A view that redirects need not call this."""
    vars(request)["result_url"] = url


class ActOnceMiddleware:
    """Goes last, so that only a signed-in user's request that has passed the CSRF check gets a receipt."""

    def __init__(self, get_response: GetResponse) -> None:
        self.get_response = get_response

    def __call__(self, request: HttpRequest) -> HttpResponse:
        response = self.get_response(request)
        # A view that crashed may have done part of its work, so its receipt stays open.
        if (running := vars(request).get("running")) and response.status_code < 500:
            submission, receipt, old_messages = running
            result_url = _result_url(request, response, old_messages)
            receipts.close_receipt(receipt, result_url)
            if result_url:
                going_back.note_sent(submission, result_url)
        return response

    def process_view(self, request: HttpRequest, *_: Any) -> HttpResponse | None:
        if not request.user.is_authenticated:
            return None
        if request.method == "GET":
            going_back.restore_keys(request)
        submission = Submission.of(request)
        if not submission or request.path.startswith(EXEMPT_PATH) or submission.route in EXEMPT_ROUTES:
            return None
        if not _works_for_organization_shown(submission):
            return holding.hold_for_organization(submission)
        now = timezone.now()
        if answer := _answer_to_repeat(submission, now):
            return answer
        vars(request)["running"] = (
            submission,
            receipts.open_receipt(submission, now=now),
            len(_waiting_messages(request)),
        )
        return None


def _works_for_organization_shown(submission: Submission) -> bool:
    """Switch back to it first, if the sender asked to."""
    request, memberships = submission.request, memberships_of(submission.request)
    if SWITCH_FIELD in request.POST and submission.organization_id in (each.organization_id for each in memberships):
        request.session[ORGANIZATION_KEY] = submission.organization_id
        memberships.sort(key=lambda each: each.organization_id != submission.organization_id)
    return bool(memberships) and memberships[0].organization_id == submission.organization_id


def _answer_to_repeat(submission: Submission, now: datetime) -> HttpResponse | None:
    """Lead a plain repeat to its first result, and hold a doubtful one. None lets the submission act."""
    earlier = receipts.receipts_of_key(submission)
    for receipt in earlier:
        if receipt.fingerprint == submission.fingerprint and receipt.result_url:
            return _go_to_first_result(submission, receipt)
    if AGAIN_FIELD in submission.request.POST:
        return None
    if earlier and not getattr(submission.view_class, "only_previews", False):
        return holding.hold_as_repeat(submission, earlier[0])
    if not (twin := receipts.twin_of(submission, now=now)):
        return None
    if receipts.join_twin(submission, twin):
        return _go_to_first_result(submission, twin)
    return holding.hold_as_repeat(submission, twin)


def _go_to_first_result(submission: Submission, receipt: FormReceipt) -> HttpResponse:
    request = submission.request
    advice = (
        getattr(submission.view_class, "repeat_advice", "") or "If you meant it twice, open the form and send it again."
    )
    said = f"You had already sent this form, on {describe_moment(receipt.created_at)}. It was not done a second time."
    messages.info(request, f"{said} {advice}")
    going_back.note_sent(submission, receipt.result_url)
    is_htmx = getattr(request, "htmx", False)
    return (HttpResponseClientRedirect if is_htmx else HttpResponseRedirect)(receipt.result_url)


def _result_url(request: HttpRequest, response: HttpResponse, old_messages: int) -> str | None:
    """Say where the view's work can be seen, or None if it did none.

    A view that acts redirects. One that refuses shows its form again, or redirects with an error and no success.
    """
    if noted := vars(request).get("result_url"):
        return noted
    levels = {message.level for message in _waiting_messages(request)[old_messages:]}
    if messages.ERROR in levels and messages.SUCCESS not in levels:
        return None
    return response.get("Location") or response.get("HX-Redirect")


def _waiting_messages(request: HttpRequest) -> list[Any]:
    storage: Any = messages.get_messages(request)
    # Reading messages marks them as shown.
    was_used, waiting = storage.used, list(storage)
    storage.used = was_used
    return waiting
