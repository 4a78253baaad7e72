from django.urls import path

from settlements.baselines.views import certification, flags, weather

app_name = "baselines"
urlpatterns = [
    path("", certification.BaselineList.as_view(), name="list"),
    path("<int:pk>/", certification.Adviser.as_view(), name="adviser"),
    path("<int:pk>/waive/", certification.Waive.as_view(), name="waive"),
    path("<int:pk>/fit/", weather.FitFactor.as_view(), name="fit"),
    path("runs/new/", certification.StartRun.as_view(), name="start_run"),
    path("runs/<int:pk>/", certification.RunPage.as_view(), name="run"),
    path("factors/<int:pk>/", weather.FactorPage.as_view(), name="factor"),
    path("temperatures/", weather.TemperatureList.as_view(), name="temperatures"),
    path("flagged/", flags.FlaggedList.as_view(), name="flagged"),
]
