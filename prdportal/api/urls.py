from django.contrib.auth.decorators import login_not_required
from django.urls import include, path, re_path
from django.utils.module_loading import autodiscover_modules
from django.views.decorators.csrf import csrf_exempt

from prdportal.api import errors, views
from prdportal.api.resources import ROUTER

# Each app's `api` module defines its resources, which route themselves.
autodiscover_modules("api")

app_name = "api"
urlpatterns = [
    path("schema/", views.schema, name="schema"),
    path("docs/", views.reference, name="reference"),
    path("tokens/", views.TokenList.as_view(), name="tokens"),
    path("tokens/new/", views.NewToken.as_view(), name="new_token"),
    path("tokens/<int:pk>/revoke/", views.RevokeToken.as_view(), name="revoke_token"),
    path("v1/", include((ROUTER.urls, "v1"))),
    re_path(r"^v1/", csrf_exempt(login_not_required(errors.no_such_address)), name="no_such_address"),
]
