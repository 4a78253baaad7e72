from django.urls import path

from billing.reconciliation import views

app_name = "reconciliation"
urlpatterns = [
    path("", views.Reconciliations.as_view(), name="list"),
    path("<int:pk>/", views.Detail.as_view(), name="detail"),
]
