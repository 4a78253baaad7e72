from django.urls import path

from prdportal.search import views

app_name = "search"
urlpatterns = [
    path("", views.SearchPage.as_view(), name="results"),
    path("saved/new/", views.SaveFilter.as_view(), name="save"),
    path("saved/<int:pk>/remove/", views.RemoveFilter.as_view(), name="remove"),
]
