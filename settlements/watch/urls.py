from django.urls import path

from settlements.watch import views

app_name = "watch"
urlpatterns = [
    path("", views.Home.as_view(), name="home"),
    path("ticker/", views.Ticker.as_view(), name="ticker"),
    path("views/new/", views.NewView.as_view(), name="new_view"),
    path("views/<int:pk>/", views.View.as_view(), name="view"),
    path("views/<int:pk>/change/", views.ChangeView.as_view(), name="change_view"),
    path("views/<int:pk>/remove/", views.RemoveView.as_view(), name="remove_view"),
    path("alerts/", views.Alerts.as_view(), name="alerts"),
    path("alerts/new/", views.NewAlert.as_view(), name="new_alert"),
    path("alerts/<int:pk>/", views.AlertPage.as_view(), name="alert"),
    path("alerts/<int:pk>/pause/", views.PauseAlert.as_view(), name="pause_alert"),
    path("alerts/<int:pk>/resume/", views.ResumeAlert.as_view(), name="resume_alert"),
    path("alerts/<int:pk>/remove/", views.RemoveAlert.as_view(), name="remove_alert"),
    path("crossings/", views.Crossings.as_view(), name="crossings"),
    path("crossings/read/", views.MarkRead.as_view(), name="mark_read"),
]
