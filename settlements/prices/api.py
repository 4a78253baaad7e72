from prdportal.api.endpoints import Rows
from prdportal.api.outputs import record
from prdportal.api.resources import Resource
from settlements.prices import views
from settlements.prices.models import AreaLoad, Position, Price

VERSION = "received_at superseded_at"


class Prices(Resource, path="prices"):
    page = views.PriceList
    serializer = record(Price, f"id pnode market minutes beginning_at lmp {VERSION}")
    list = Rows()


class ZonalLoad(Resource, path="zonal-load"):
    page = views.AreaLoadList
    serializer = record(AreaLoad, f"id zone load_area hour_beginning_at load_mwh {VERSION}")
    list = Rows()


class Positions(Resource, path="positions"):
    page = views.PositionList
    serializer = record(Position, f"id member zone hour_beginning_at {' '.join(Position.FIGURES)} {VERSION}")
    list = Rows()
