from django.urls import path

from settlements.feeds import views

app_name = "feeds"
urlpatterns = [
    path("", views.Fetches.as_view(), name="fetches"),
    path("<int:pk>/", views.Detail.as_view(), name="fetch"),
    path("<int:pk>/retry/", views.Retry.as_view(), name="retry"),
]
