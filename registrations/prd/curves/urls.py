from django.urls import path

from registrations.prd.curves.views import editing, markets, reading

app_name = "curves"
urlpatterns = [
    path("", reading.CurveList.as_view(), name="list"),
    path("<int:provider>/<int:pnode>/", reading.DayPage.as_view(), name="day"),
    path("<int:provider>/<int:pnode>/demand/", reading.DayPage.as_view(price_sensitive=True), name="demand_day"),
    path("edit/<int:pnode>/", editing.DayEditor.as_view(), name="edit"),
    path("edit/<int:pnode>/default/", editing.DefaultEditor.as_view(), name="edit_default"),
    path("edit/<int:pnode>/demand/", editing.DemandEditor.as_view(), name="edit_demand"),
    path("edit/demand/", editing.DemandEditor.as_view(), name="edit_demand"),
    path("edit/registration/<int:pk>/", editing.RegistrationEditor.as_view(), name="edit_new"),
    path("copy/<int:pnode>/", editing.CopyDay.as_view(), name="copy"),
    path("copy/<int:pnode>/demand/", editing.CopyDay.as_view(price_sensitive=True), name="copy_demand"),
    path("history/", reading.BidList.as_view(), name="bids"),
    path("history/<int:pk>/", editing.BidPage.as_view(), name="bid"),
    path("history/<int:pk>/withdraw/", editing.WithdrawBid.as_view(), name="withdraw"),
    path("hand-off/", markets.HandOff.as_view(), name="hand_off"),
    path("what-if/", markets.WhatIf.as_view(), name="what_if"),
    path("zip-codes/", reading.ZipList.as_view(), name="zip_codes"),
    path("zip-codes/suggest/", reading.PnodeSuggestions.as_view(), name="suggest"),
]
