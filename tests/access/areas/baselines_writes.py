from datetime import timedelta

from registrations.models import Registration
from tests.access.writes import Write


def certification(stage, found):
    yield Write("baselines:start_run certification-runs.create", {"programs": ["ECONOMIC"]}, by="pjm csp")
    yield Write("baselines:adviser baselines.score")
    yield Write("baselines:waive baselines.waive", {"reason": "Its meter is new."})


def weather_factors(stage, found):
    last = stage.today - timedelta(days=10)
    days = {"first_date": last - timedelta(days=59), "last_date": last, "effective_date": stage.today}
    by_weather = Registration.objects.filter(program="EMERGENCY", versions__weather_sensitive=True)
    hours = {"first_hour_ending": 14, "last_hour_ending": 19}
    yield Write("baselines:fit baselines.fit_weather_factor", days | hours, on=by_weather)
    yield Write("baselines:factor weather-factors.answer", {"answer": "accept"}, by="pjm")
