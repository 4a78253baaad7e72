from django.urls import path

from settlements.watch.views import alerts, prices

app_name = "watch"
urlpatterns = [
    path("", prices.Home.as_view(), name="home"),
    path("ticker/", prices.Ticker.as_view(), name="ticker"),
    path("views/new/", prices.NewView.as_view(), name="new_view"),
    path("views/<int:pk>/", prices.View.as_view(), name="view"),
    path("views/<int:pk>/change/", prices.ChangeView.as_view(), name="change_view"),
    path("views/<int:pk>/remove/", prices.RemoveView.as_view(), name="remove_view"),
    path("alerts/", alerts.Alerts.as_view(), name="alerts"),
    path("alerts/new/", alerts.NewAlert.as_view(), name="new_alert"),
    path("alerts/<int:pk>/", alerts.AlertPage.as_view(), name="alert"),
    path("alerts/<int:pk>/pause/", alerts.PauseAlert.as_view(), name="pause_alert"),
    path("alerts/<int:pk>/resume/", alerts.ResumeAlert.as_view(), name="resume_alert"),
    path("alerts/<int:pk>/remove/", alerts.RemoveAlert.as_view(), name="remove_alert"),
    path("crossings/", alerts.Crossings.as_view(), name="crossings"),
    path("crossings/read/", alerts.MarkRead.as_view(), name="mark_read"),
]
