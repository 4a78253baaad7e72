from django.urls import path

from registrations import forms
from registrations.views import actions, records, releases, reviewing, steps

app_name = "registrations"
urlpatterns = [
    path("", records.RegistrationList.as_view(), name="list"),
    path("new/", steps.NewRegistration.as_view(), name="new"),
    path("locations/", records.LocationList.as_view(), name="locations"),
    path("<int:pk>/", records.RegistrationPage.as_view(), name="detail"),
    path("<int:pk>/locations/", records.RegistrationLocations.as_view(), name="enrolments"),
    path(
        "<int:pk>/edit/basics/", steps.TermsStep.as_view(step="basics", form_class=forms.BasicsForm), name="edit-basics"
    ),
    path("<int:pk>/edit/locations/", steps.LocationsStep.as_view(), name="edit-locations"),
    path(
        "<int:pk>/edit/operation/",
        steps.TermsStep.as_view(step="operation", form_class=forms.OperationForm),
        name="edit-operation",
    ),
    path(
        "<int:pk>/edit/metering/",
        steps.TermsStep.as_view(step="metering", form_class=forms.MeteringForm),
        name="edit-metering",
    ),
    path("<int:pk>/edit/locations/file/", steps.LocationFileStep.as_view(), name="edit-file"),
    path("<int:pk>/edit/permits/", steps.PermitsStep.as_view(), name="edit-permits"),
    path("<int:pk>/edit/check/", steps.CheckStep.as_view(), name="edit-check"),
    path("<int:pk>/discard/", actions.Discard.as_view(), name="discard"),
    path("<int:pk>/withdraw/", actions.Withdraw.as_view(), name="withdraw"),
    path("<int:pk>/revise/", actions.Revise.as_view(), name="revise"),
    path("<int:pk>/dispute/", actions.Dispute.as_view(), name="dispute"),
    path("<int:pk>/extend/", actions.Extend.as_view(), name="extend"),
    path("<int:pk>/terminate/", actions.Terminate.as_view(), name="terminate"),
    path("<int:pk>/copy/", actions.Copy.as_view(), name="copy"),
    path("versions/<int:pk>/", records.VersionPage.as_view(), name="version"),
    path("permits/<int:pk>/", records.PermitDownload.as_view(), name="permit"),
    path("reviews/<int:pk>/", reviewing.ReviewPage.as_view(), name="review"),
    path("releases/", releases.ReleaseList.as_view(), name="releases"),
    path("releases/new/", releases.NewRelease.as_view(), name="release-new"),
    path("releases/<int:pk>/", releases.ReleasePage.as_view(), name="release"),
    path("releases/<int:pk>/dispute/", releases.DisputeRelease.as_view(), name="release-dispute"),
    path("releases/<int:pk>/withdraw/", releases.WithdrawRelease.as_view(), name="release-withdraw"),
]
