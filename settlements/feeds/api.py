from prdportal.api.endpoints import Read, Rows, Step, history
from prdportal.api.outputs import record
from prdportal.api.resources import Resource
from settlements.feeds import views
from settlements.feeds.models import Fetch


class Fetches(Resource, path="data-miner-fetches"):
    page = views.Fetches
    serializer = record(Fetch, "id feed beginning_at pnode_ids start_row status due_at requested_at message upload")
    list = Rows()
    retrieve = Read(also=[views.Detail])
    retry = Step(views.Retry)
    history = history()
