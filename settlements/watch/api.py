from datetime import date, datetime
from decimal import Decimal
from typing import Any

from django.db.models import QuerySet

from prdportal.api.endpoints import Read, Rows, Step, history
from prdportal.api.inputs import require_valid
from prdportal.api.outputs import field_for, figures, record
from prdportal.api.resources import Resource
from settlements.watch import selectors, views
from settlements.watch.arithmetic import Tick
from settlements.watch.forms import PeriodForm
from settlements.watch.models import Alert, Crossing, Watchlist

PnodeSeries = figures("PnodeSeries", pnode=int, markets=list[selectors.Series])
ZoneHour = figures("ZoneHour", zone=str, hour_beginning_at=datetime, load_mwh=Decimal)
Watched = figures("Watched", first_date=date, last_date=date, prices=PnodeSeries(many=True), load=ZoneHour(many=True))
Quote = figures(
    "TickerQuote", pnode=field_for(int, source="pnode.pk"), tick=Tick | None, change=Decimal | None, is_fresh=bool
)


class PriceViews(Resource, path="price-views"):
    serializer = record(Watchlist, "id name pnode_ids days in_ticker revision")
    list = Rows(also=[views.Home])
    retrieve = Read()
    create = Step(views.NewView)
    change = Step(views.ChangeView, edits=True)
    remove = Step(views.RemoveView)
    history = history()

    def select(self) -> QuerySet[Watchlist]:
        return selectors.watchlists(self.actor)

    @Read(Watched, page=views.View, form=PeriodForm)
    def prices(self, page: views.View) -> dict[str, Any]:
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
    @Rows(serializer=Quote, also=[views.Ticker])
    def list(self) -> Any:
        """The latest real-time price at the pnodes of your views"""
        return selectors.ticker(self.actor, self.now)


class PriceAlerts(Resource, path="price-alerts"):
    page = views.Alerts
    serializer = record(Alert, "id pnode market trigger threshold is_paused is_crossed checked_until last_lmp")
    list = Rows()
    retrieve = Read(also=[views.AlertPage])
    create = Step(views.NewAlert)
    pause = Step(views.PauseAlert)
    resume = Step(views.ResumeAlert)
    remove = Step(views.RemoveAlert)
    history = history()


class PriceCrossings(Resource, path="price-crossings"):
    page = views.Crossings
    serializer = record(Crossing, "id alert beginning_at lmp previous_lmp found_at read_at", "PriceCrossing")
    list = Rows()
    mark_read = Step(views.MarkRead, detail=False)
