from datetime import date
from typing import Any

from rest_framework import serializers

from prdportal.api.outputs import field_for, record
from registrations import selectors, terms
from registrations.filings import FIGURES
from registrations.models import Enrolment, ListedLocation, Permit, Registration, Statement, Version


class _ShownDate(serializers.DateField):
    def __init__(self, index: int, help_text: str) -> None:
        super().__init__(source="shown_dates", allow_null=True, help_text=help_text)
        self.index = index

    def get_attribute(self, instance: Any) -> Any:
        return instance.shown_dates[self.index]


RegistrationOut = record(
    Registration,
    "id provider program edc zone status revision created_at",
    first_date=_ShownDate(0, "Its first day in force. For an LSE, the first on which it serves a customer."),
    last_date=_ShownDate(1, "Its last day in force. For an LSE, the last on which it serves a customer."),
    name=serializers.CharField(source="shown_name"),
    change_status=field_for(str | None, help_text="That of an amendment that is newer than the confirmed version."),
)
EnrolmentOut = record(
    Enrolment,
    f"id registration version program confirmed customer_name lse {' '.join(FIGURES)}",
    account=serializers.CharField(source="location.account"),
    edc=serializers.CharField(source="location.edc.code"),
    first_date=field_for(date),
    last_date=field_for(date | None),
)
ListedOut = record(ListedLocation, f"id account customer_name lse {' '.join(FIGURES)} last_date denied denial_reason")
PermitOut = record(Permit, "id registration file_name content_type size_bytes attached_at")
StatementOut = record(Statement, "id reviewer in_alm under_other_contract", "ReviewerStatement")
_AllTerms = record(
    Version,
    "id registration number status amends carries moves_start submitted_at confirmed_at in_force_date suggested_pnode "
    + " ".join(terms.TERMS),
)


class VersionSerializer(_AllTerms):  # type: ignore[misc, valid-type]
    """The form as it was submitted once. For an LSE, what describes the whole registration is null."""

    def get_fields(self) -> dict[str, Any]:
        fields = super().get_fields()
        for name in terms.WHOLE_TERMS:
            fields[name].allow_null = True
        return fields

    def to_representation(self, version: Version) -> dict[str, Any]:
        shown = super().to_representation(version)
        whole = selectors.sees_whole(self.context["actor"], version.registration)
        return shown if whole else shown | dict.fromkeys(terms.WHOLE_TERMS)
