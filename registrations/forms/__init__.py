"""Forms only collect. What is required, and what is allowed, is for the services to say."""

from registrations.forms.actions import CopyForm, ExtendForm, ReleaseForm, ReviseForm, TerminateForm
from registrations.forms.answers import AnswerForm, EdcAnswerForm, LocationCorrections, LseAnswerForm
from registrations.forms.steps import (
    BasicsForm,
    LocationFileForm,
    LocationForm,
    MeteringForm,
    OperationForm,
    PermitsForm,
)

__all__ = [
    "AnswerForm",
    "BasicsForm",
    "CopyForm",
    "EdcAnswerForm",
    "ExtendForm",
    "LocationCorrections",
    "LocationFileForm",
    "LocationForm",
    "LseAnswerForm",
    "MeteringForm",
    "OperationForm",
    "PermitsForm",
    "ReleaseForm",
    "ReviseForm",
    "TerminateForm",
]
