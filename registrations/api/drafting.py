"""The whole registration form as one body. Each part is checked by its own step's form."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from typing import Any

from django.db import transaction
from rest_framework import serializers

from prdportal.accounts.actors import Actor
from prdportal.api import inputs
from prdportal.errors import NotAllowed, Problem, Refusal, refuse_any
from registrations import forms, selectors
from registrations.filings import FIGURES, Filing, Listing
from registrations.models import Registration, Version
from registrations.services import drafts

STEP_FORMS = (forms.BasicsForm, forms.OperationForm, forms.MeteringForm, forms.PermitsForm)
MOST_LOCATIONS = 5000


def _term_fields() -> dict[str, Any]:
    return {name: field for form in STEP_FORMS for name, field in form.base_fields.items() if name != "file"}


class Location(inputs.Input):
    account = serializers.CharField(max_length=50)
    customer_name = serializers.CharField(max_length=200)
    lse = inputs.Member()

    def get_fields(self) -> dict[str, Any]:
        return super().get_fields() | {name: inputs.Figure(required=False, allow_null=True) for name in FIGURES}


def _locations() -> Any:
    help_text = f"Up to {MOST_LOCATIONS:,}. An account that is listed already is replaced, but keeps its last day."
    return serializers.ListField(child=Location(), required=False, max_length=MOST_LOCATIONS, help_text=help_text)


class NewRegistration(inputs.from_form("NewTerms", _term_fields, optional=True)):  # type: ignore[misc]
    def get_fields(self) -> dict[str, Any]:
        fields = super().get_fields() | {"locations": _locations()}
        for name in ("program", "edc", "effective_date"):
            fields[name].required = True
        del fields["revision"], fields["moves_start"]
        return fields


class DraftChange(inputs.from_form("ChangedTerms", _term_fields, optional=True)):  # type: ignore[misc]
    def get_fields(self) -> dict[str, Any]:
        removed = serializers.ListField(child=serializers.CharField(), required=False, max_length=MOST_LOCATIONS)
        return super().get_fields() | {"locations": _locations(), "remove_accounts": removed}


@transaction.atomic
def start(actor: Actor, values: Mapping[str, Any], now: datetime) -> Registration:
    if not actor.can_provide:
        raise NotAllowed("Only a CSP, an EDC or an LSE can hold a registration.")
    inputs.require_valid(form := forms.BasicsForm(inputs.as_posted(values), draft=None))
    basics = form.values()
    identity = {name: basics.pop(name) for name in drafts.IDENTITY}
    filing = Filing(Registration(provider=actor.organization, **identity), Version(**basics), [])
    registration = drafts.start_draft(actor, filing, now=now)
    change(actor, registration, now, **{name: value for name, value in values.items() if name not in form.fields})
    return registration


@transaction.atomic
def change(
    actor: Actor,
    registration: Registration,
    now: datetime,
    *,
    locations: Sequence[dict[str, Any]] = (),
    remove_accounts: Sequence[str] = (),
    revision: int | None = None,
    **values: Any,
) -> None:
    actor.require_acting_for(registration.provider_id)
    drafts.save_terms(actor, registration, {}, revision=revision, now=now)
    for form_class in STEP_FORMS:
        if given := {name: value for name, value in values.items() if name in form_class.base_fields}:
            form = form_class(inputs.as_posted(given), draft=draft_of(actor, registration))
            refuse_any(Problem("It does not apply here.", name) for name in given if name not in form.fields)
            inputs.require_valid(form)
            refuse_any(_changes_to_fixed(form, given))
            drafts.save_terms(actor, registration, {k: v for k, v in form.values().items() if k != "file"}, now=now)
    if locations or remove_accounts:
        listings = [Listing(lse_id=each.pop("lse"), row=row, **each) for row, each in enumerate(locations, 1)]
        drafts.save_locations(actor, registration, listings, remove=remove_accounts, now=now)


def _changes_to_fixed(form: Any, given: Mapping[str, Any]) -> Iterator[Problem]:
    """A form passes over a disabled field in silence, and a program would take that for success."""
    for name, value in given.items():
        field = form.fields[name]
        if field.disabled and value is not None and str(field.prepare_value(form.cleaned_data[name])) != str(value):
            yield Problem("This is fixed once submitted. Copy the registration to change it.", name)


def draft_of(actor: Actor, registration: Registration) -> Version:
    if draft := selectors.versions(actor).filter(registration=registration, status=Version.Status.DRAFT).first():
        return draft
    raise Refusal("There is no draft: it has been submitted or discarded.")
