from django.urls import path

from settlements.metering import views

app_name = "metering"
urlpatterns = [
    path("", views.MeterList.as_view(), name="list"),
    path("<int:pk>/", views.MeterDetail.as_view(), name="detail"),
    path("<int:pk>/readings/", views.MeterReadings.as_view(), name="readings"),
]
