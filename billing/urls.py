from django.urls import path

from billing.participation.views import ParticipationPage
from billing.views import actions, bills, drilldown, statements

app_name = "billing"
urlpatterns = [
    path("bills/", bills.Bills.as_view(), name="bills"),
    path("bills/draft/", actions.Draft.as_view(), name="draft"),
    path("bills/<int:pk>/", bills.Bill.as_view(), name="bill"),
    path("bills/<int:pk>/propose/", actions.Propose.as_view(), name="propose"),
    path("bills/<int:pk>/issue/", actions.Issue.as_view(), name="issue"),
    path("bills/<int:pk>/send-back/", actions.SendBack.as_view(), name="send_back"),
    path("bills/<int:pk>/defer/", actions.Defer.as_view(), name="defer"),
    path("bills/<int:pk>/pools/", drilldown.Pools.as_view(), name="pools"),
    path("bills/<int:pk>/entries/", drilldown.BillEntries.as_view(), name="entries"),
    path("participation/", ParticipationPage.as_view(), name="participation"),
    path("statements/", statements.Statements.as_view(), name="statements"),
    path("statements/<int:pk>/", statements.StatementPage.as_view(), name="statement"),
    path("statements/<int:pk>/<slug:report>.<slug:extension>", statements.Download.as_view(), name="download"),
    path("statements/lines/<int:pk>/", drilldown.LineEntries.as_view(), name="line"),
    path("statements/pools/<int:pk>/", drilldown.Allocation.as_view(), name="pool"),
    path("statements/entries/<int:pk>/", drilldown.EntryPage.as_view(), name="entry"),
    path("statements/settlements/<int:pk>/", drilldown.SettlementEntries.as_view(), name="settlement"),
]
