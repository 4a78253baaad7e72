from django.urls import path

from settlements.prices import views

app_name = "prices"
urlpatterns = [
    path("prices/", views.PriceList.as_view(), name="prices"),
    path("load/", views.AreaLoadList.as_view(), name="load"),
    path("positions/", views.PositionList.as_view(), name="positions"),
]
