from django.urls import path

from settlements.views import actions, bids, calls, derations, events, settlements, subsidy

app_name = "settlements"
urlpatterns = [
    path("events/", events.EventList.as_view(), name="events"),
    path("events/new/", calls.Schedule.as_view(), name="schedule"),
    path("events/new/emergency/", calls.CallEmergency.as_view(), name="emergency"),
    path("events/new/dispatch/", calls.Dispatch.as_view(), name="dispatch"),
    path("events/new/notice/", calls.GiveNotice.as_view(), name="notice"),
    path("events/new/alm/", calls.RecordAlmWindow.as_view(), name="alm"),
    path("events/<int:pk>/", events.EventPage.as_view(), name="event"),
    path("events/<int:pk>/acknowledge/", events.Acknowledge.as_view(), name="acknowledge"),
    path("events/<int:pk>/cancel/", events.Cancel.as_view(), name="cancel"),
    path("events/<int:pk>/extend/", calls.Extend.as_view(), name="extend"),
    path("events/<int:pk>/end/", calls.End.as_view(), name="end"),
    path("bids/", bids.BidList.as_view(), name="bids"),
    path("bids/new/", bids.NewBid.as_view(), name="new_bid"),
    path("bids/clear/", bids.Clear.as_view(), name="clear"),
    path("bids/awards/", bids.AwardList.as_view(), name="awards"),
    path("bids/<int:pk>/", bids.BidPage.as_view(), name="bid"),
    path("bids/<int:pk>/change/", bids.ChangeBid.as_view(), name="change_bid"),
    path("bids/<int:pk>/withdraw/", bids.WithdrawBid.as_view(), name="withdraw_bid"),
    path("loss-derations/", derations.DerationList.as_view(), name="derations"),
    path("subsidy/", subsidy.SubsidyPage.as_view(), name="subsidy"),
    path("settlements/", settlements.SettlementList.as_view(), name="list"),
    path("settlements/submit/", actions.SubmitAll.as_view(), name="submit_all"),
    path("settlements/<int:pk>/", settlements.SettlementPage.as_view(), name="detail"),
    path("settlements/<int:pk>/submit/", actions.Submit.as_view(), name="submit"),
    path("settlements/<int:pk>/withdraw/", actions.Withdraw.as_view(), name="withdraw"),
    path("settlements/<int:pk>/dispute/", actions.Dispute.as_view(), name="dispute"),
    path("settlements/<int:pk>/dismiss/", actions.Dismiss.as_view(), name="dismiss"),
    path("settlements/<int:pk>/admit/", actions.AdmitLate.as_view(), name="admit"),
    path("settlements/<int:pk>/answer/", actions.Answer.as_view(), name="answer"),
]
