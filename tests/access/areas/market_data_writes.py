from django.test import override_settings

from tests.access.writes import Write


def views(stage, found):
    view = {"name": "West", "zones": ["AEP"], "days": 7}
    yield Write("watch:new_view", view, by="all viewers")
    yield Write("price-views.create", view)
    yield Write("watch:change_view price-views.change", view)
    yield Write("watch:remove_view price-views.remove")


def alerts(stage, found):
    alert = {"pnode": "PECO", "market": "RT", "trigger": "MAXIMUM", "threshold": "500"}
    yield Write("watch:new_alert", alert, by="all viewers")
    yield Write("price-alerts.create", alert)
    yield Write("watch:mark_read price-crossings.mark_read", by="pjm csp lse")
    yield Write("watch:remove_alert price-alerts.remove")
    yield Write("watch:pause_alert price-alerts.pause", keep=True)
    yield Write("watch:resume_alert price-alerts.resume")


def fetches(stage, found):
    with override_settings(DATA_MINER_KEY="made-up"):
        yield Write("feeds:retry fetches.retry")
