from django.urls import path

from settlements.deviations import views

app_name = "deviations"
urlpatterns = [
    path("", views.Exemptions.as_view(), name="exemptions"),
    path("demand/", views.DemandList.as_view(), name="demand"),
    path("demand/<int:pk>/", views.HourPage.as_view(), name="hour"),
]
