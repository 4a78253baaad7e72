from django.urls import path

from settlements.compliance.views import emergencies, peaks

app_name = "compliance"
urlpatterns = [
    path("", emergencies.DeclarationList.as_view(), name="list"),
    path("new/", emergencies.Declare.as_view(), name="declare"),
    path("<int:pk>/", emergencies.DeclarationPage.as_view(), name="declaration"),
    path("<int:pk>/end/", emergencies.End.as_view(), name="end"),
    path("<int:pk>/cancel/", emergencies.Cancel.as_view(), name="cancel"),
    path("<int:pk>/confirm/", emergencies.Confirm.as_view(), name="confirm"),
    path("calls/<int:pk>/report/", emergencies.ReportResponse.as_view(), name="report"),
    path("hours/<int:pk>/", emergencies.HourPage.as_view(), name="hour"),
    path("add-backs/", peaks.AddBackList.as_view(), name="add_backs"),
    path("add-backs/winter/", peaks.WinterAddBacks.as_view(), name="winter"),
    path("peaks/", peaks.PeakList.as_view(), name="peaks"),
    path("peaks/new/", peaks.RecordPeak.as_view(), name="record_peak"),
]
