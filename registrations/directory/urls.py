from django.urls import path

from registrations.directory import views

app_name = "directory"
urlpatterns = [
    path("", views.directory, name="list"),
    path("ours/", views.EditProfile.as_view(), name="edit"),
]
