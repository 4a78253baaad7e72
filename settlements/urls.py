from django.urls import path

from settlements.views import actions, events, settlements

app_name = "settlements"
urlpatterns = [
    path("events/", events.EventList.as_view(), name="events"),
    path("events/new/", events.Schedule.as_view(), name="schedule"),
    path("events/<int:pk>/", events.EventPage.as_view(), name="event"),
    path("events/<int:pk>/acknowledge/", events.Acknowledge.as_view(), name="acknowledge"),
    path("events/<int:pk>/cancel/", events.Cancel.as_view(), name="cancel"),
    path("settlements/", settlements.SettlementList.as_view(), name="list"),
    path("settlements/submit/", actions.SubmitAll.as_view(), name="submit_all"),
    path("settlements/<int:pk>/", settlements.SettlementPage.as_view(), name="detail"),
    path("settlements/<int:pk>/submit/", actions.Submit.as_view(), name="submit"),
    path("settlements/<int:pk>/withdraw/", actions.Withdraw.as_view(), name="withdraw"),
    path("settlements/<int:pk>/dispute/", actions.Dispute.as_view(), name="dispute"),
    path("settlements/<int:pk>/admit/", actions.AdmitLate.as_view(), name="admit"),
    path("settlements/<int:pk>/answer/", actions.Answer.as_view(), name="answer"),
]
