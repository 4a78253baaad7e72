from django.urls import path

from registrations.reviews import views

app_name = "reviews"
urlpatterns = [
    path("", views.Queue.as_view(), name="queue"),
    path("past/", views.Answered.as_view(), name="answered"),
    path("submitted/", views.Submitted.as_view(), name="submitted"),
    path("<int:pk>/", views.OpenReview.as_view(), name="open"),
]
