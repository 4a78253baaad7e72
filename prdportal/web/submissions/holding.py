"""The page that holds a submission back, with all that was typed, until its sender says what to do."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from django import forms
from django.core.exceptions import ValidationError
from django.forms.utils import pretty_name
from django.http import HttpResponse
from django.middleware.csrf import get_token
from django.shortcuts import render
from django_htmx.http import retarget

from prdportal.accounts.middleware import memberships_of
from prdportal.accounts.models import Organization
from prdportal.models import FormReceipt
from prdportal.web.submissions.keys import AGAIN_FIELD, KEY_FIELD, SWITCH_FIELD, Submission

# Buttons and bookkeeping, which are sent again but mean nothing to a reader.
UNLISTED = ("revision", "go", "seen", "index", "select_across")


def hold_for_organization(submission: Submission) -> HttpResponse:
    theirs = {each.organization_id: each.organization for each in memberships_of(submission.request)}
    shown = theirs.get(submission.organization_id)
    title = f"This form was for {shown.code if shown else 'another organization'}"
    return _hold(submission, "web/held_for_organization.html", SWITCH_FIELD, title=title, shown=shown)


def hold_as_repeat(submission: Submission, earlier: FormReceipt) -> HttpResponse:
    has_changed = earlier.fingerprint != submission.fingerprint
    title = "You have already sent this form"
    return _hold(submission, "web/held_as_repeat.html", AGAIN_FIELD, title=title, earlier=earlier, changed=has_changed)


def _hold(submission: Submission, template: str, answer_field: str, **context: Any) -> HttpResponse:
    request = submission.request
    # The same key goes out again, so that answering this page twice also acts once.
    hidden = [("csrfmiddlewaretoken", get_token(request)), (KEY_FIELD, submission.key), (answer_field, "yes")]
    hidden += [(name, value) for name, values in submission.values.items() for value in values]
    files = [(name, file.name) for name, sent in request.FILES.lists() for file in sent]
    page = render(request, template, context | {"hidden": hidden, "files": files, "typed": list(_typed(submission))})
    if getattr(request, "htmx", False):
        # htmx shows no answer with an error status, and would put this page where a fragment belongs.
        return retarget(page, "body")
    page.status_code = 409
    return page


def _typed(submission: Submission) -> Iterator[tuple[str, str]]:
    """Give a label and a text for each value that a reader would recognize."""
    fields = getattr(getattr(submission.view_class, "form_class", None), "base_fields", {})
    for name, values in submission.values.items():
        field = fields.get(name) or forms.Field()
        if name.startswith("_") or name in (*UNLISTED, *submission.echoes) or not any(values) or field.widget.is_hidden:
            continue
        if isinstance(field, forms.BooleanField):
            values = ["Yes" if field.to_python(values[-1]) else "No"]
        elif isinstance(field, forms.ModelChoiceField):
            values = _chosen(field, values)
        elif isinstance(field, forms.ChoiceField):
            labels = {str(value): str(label) for value, label in field.widget.choices}
            values = [labels.get(value, value) for value in values]
        yield str(field.label or pretty_name(name)), ", ".join(values)


def _chosen(field: forms.ModelChoiceField, values: list[str]) -> list[str]:
    """Name members, as the form's own list does. Only the view knows which other records the sender may see."""
    if getattr(field.queryset, "model", None) is Organization and not field.widget.allow_multiple_selected:
        with suppress(ValidationError):
            return [str(field.to_python(values[-1]))]
    return ["As you chose"] if any(map(str.isdecimal, values)) else values
