from datetime import date, datetime
from decimal import Decimal
from typing import Any

from django.db.models import QuerySet

from prdportal.api.endpoints import Read, Rows, Step, history
from prdportal.api.inputs import require_valid
from prdportal.api.outputs import field_for, figures, record
from prdportal.api.resources import Resource
from settlements.watch import selectors
from settlements.watch.arithmetic import Tick
from settlements.watch.forms import PeriodForm
from settlements.watch.models import Alert, Crossing, Watchlist
from settlements.watch.views import alerts as alert_pages
from settlements.watch.views import prices as price_pages

PnodeSeries = figures("PnodeSeries", pnode=int, markets=list[selectors.Series])
ZoneHour = figures("ZoneHour", zone=str, hour_beginning_at=datetime, load_mwh=Decimal)
Watched = figures("Watched", first_date=date, last_date=date, prices=PnodeSeries(many=True), load=ZoneHour(many=True))
Quote = figures(
    "TickerQuote", pnode=field_for(int, source="pnode.pk"), tick=Tick | None, change=Decimal | None, is_fresh=bool
)


class PriceViews(Resource, path="price-views"):
    serializer = record(Watchlist, "id name pnode_ids days in_ticker revision")
    list = Rows(also=[price_pages.Home])
    retrieve = Read()
    create = Step(price_pages.NewView)
    change = Step(price_pages.ChangeView, edits=True)
    remove = Step(price_pages.RemoveView)
    history = history()

    def select(self) -> QuerySet[Watchlist]:
        return selectors.watchlists(self.actor)

    @Read(Watched, page=price_pages.View, form=PeriodForm)
    def prices(self, page: price_pages.View) -> dict[str, Any]:
        """Its prices and zonal load"""
        require_valid(page.asked)
        return {
            "first_date": page.period[0],
            "last_date": page.period[1],
            "prices": [{"pnode": pk, "markets": both} for pk, both in page.series.items()],
            "load": [
                {"zone": zone, "hour_beginning_at": hour, "load_mwh": mwh}
                for zone, hours in page.load.items()
                for hour, mwh in sorted(hours.items())
            ],
        }


class Ticker(Resource, path="ticker"):
    @Rows(serializer=Quote, also=[price_pages.Ticker])
    def list(self) -> Any:
        """The latest real-time price at the pnodes of your views"""
        return selectors.ticker(self.actor, self.now)


class PriceAlerts(Resource, path="price-alerts"):
    page = alert_pages.Alerts
    serializer = record(Alert, "id pnode market trigger threshold is_paused is_crossed checked_until last_lmp")
    list = Rows()
    retrieve = Read(also=[alert_pages.AlertPage])
    create = Step(alert_pages.NewAlert)
    pause = Step(alert_pages.PauseAlert)
    resume = Step(alert_pages.ResumeAlert)
    remove = Step(alert_pages.RemoveAlert)
    history = history()


class PriceCrossings(Resource, path="price-crossings"):
    page = alert_pages.Crossings
    serializer = record(Crossing, "id alert beginning_at lmp previous_lmp found_at read_at", "PriceCrossing")
    list = Rows()
    mark_read = Step(alert_pages.MarkRead, detail=False)
