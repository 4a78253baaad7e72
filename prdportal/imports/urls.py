from django.urls import path

from prdportal.imports import views

app_name = "imports"
urlpatterns = [
    path("", views.Uploads.as_view(), name="list"),
    path("new/", views.ChooseKind.as_view(), name="choose"),
    path("new/<slug:kind>/", views.NewUpload.as_view(), name="new"),
    path("new/<slug:kind>/template/", views.Template.as_view(), name="template"),
    path("<int:pk>/", views.Detail.as_view(), name="detail"),
    path("<int:pk>/progress/", views.Progress.as_view(), name="progress"),
    path("<int:pk>/file/", views.Original.as_view(), name="original"),
    path("<int:pk>/problems/", views.Problems.as_view(), name="problems"),
    path("<int:pk>/commit/", views.Commit.as_view(), name="commit"),
    path("<int:pk>/discard/", views.Discard.as_view(), name="discard"),
    path("<int:pk>/recheck/", views.Recheck.as_view(), name="recheck"),
]
