"""Giving a form its old key when Back fetches it afresh.

Posting to an address drops it from the browser's cache, so Back often asks for the page again and fills in what was
typed. No header says so, but the request has a shape: it follows the form's result directly, and its referrer is not
that result. A wrong guess costs only a question.
"""

from urllib.parse import urlsplit

from django.http import HttpRequest

from prdportal.web.submissions.keys import Submission, reuse_page_id

JUST_SENT = "form_just_sent"


def note_sent(submission: Submission, result_url: str) -> None:
    request = submission.request
    # Going back to a record's form to change it again is ordinary editing.
    if not submission.is_about_a_record and result_url != request.get_full_path():
        request.session[JUST_SENT] = [request.get_full_path(), urlsplit(result_url).path, submission.page_id]


def restore_keys(request: HttpRequest) -> None:
    """Call it for each page that is fetched. Any page but the result ends the watch."""
    if JUST_SENT not in request.session or getattr(request, "htmx", False):
        return
    form_url, result_path, page_id = request.session[JUST_SENT]
    if request.path != result_path:
        del request.session[JUST_SENT]
    came_from = urlsplit(request.headers.get("Referer", "")).path
    if request.get_full_path() == form_url and came_from not in ("", result_path):
        reuse_page_id(request, page_id)
