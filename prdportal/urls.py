from django.contrib import admin
from django.urls import include, path
from django.views.generic import RedirectView

from prdportal.health import healthz
from prdportal.market.views import ParameterList, PnodeList
from prdportal.web import home
from prdportal.web.help import Help

urlpatterns = [
    path("", home.Landing.as_view(), name="home"),
    path("today/", home.Today.as_view(), name="today"),
    path("healthz", healthz, name="healthz"),
    path("parameters/", ParameterList.as_view(), name="parameters"),
    path("pnodes/", PnodeList.as_view(), name="pnodes"),
    path("help/", Help.as_view(), name="guide"),
    path("help/market-rules.md", Help.as_view(), {"name": "market-rules"}, name="market_rules"),
    path("help/<slug:name>.md", Help.as_view(), name="help"),
    # Invitations and single sign-on both rest on a user's address, so users cannot change their own.
    path("account/email/", RedirectView.as_view(pattern_name="accounts:own_organization")),
    path("account/", include("allauth.urls")),
    path("", include("prdportal.accounts.urls")),
    path("search/", include("prdportal.search.urls")),
    path("uploads/", include("prdportal.imports.urls")),
    path("registrations/", include("registrations.urls")),
    path("curves/", include("registrations.prd.curves.urls")),
    path("prd/", include("registrations.prd.urls")),
    path("directory/", include("registrations.directory.urls")),
    path("reviews/", include("registrations.reviews.urls")),
    path("", include("settlements.urls")),
    path("baselines/", include("settlements.baselines.urls")),
    path("emergencies/", include("settlements.compliance.urls")),
    path("meters/", include("settlements.metering.urls")),
    path("market/", include("settlements.prices.urls")),
    path("market/data-miner/", include("settlements.feeds.urls")),
    path("watch/", include("settlements.watch.urls")),
    path("deviations/", include("settlements.deviations.urls")),
    path("reconciliation/", include("billing.reconciliation.urls")),
    path("billing/", include("billing.urls")),
    path("api/", include("prdportal.api.urls")),
    path("admin/", admin.site.urls),
]
handler500 = "prdportal.api.errors.server_error"
