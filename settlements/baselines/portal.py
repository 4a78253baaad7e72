from collections.abc import Iterator
from datetime import datetime

from django.urls import reverse

from prdportal.accounts.actors import Actor
from prdportal.imports import kinds as upload_kinds
from prdportal.web.registry import MenuItem, Todo, add_menu, todo_source
from registrations import hooks
from registrations.models import Registration
from registrations.reviews import kinds as review_kinds
from settlements.baselines import selectors, uploads
from settlements.baselines.descriptions import DESCRIPTIONS
from settlements.baselines.services import certification, runs, weather
from settlements.baselines.views.certification import has_baselines
from settlements.metering.services import AFTER_METER_CHANGE


def baseline_panel(actor: Actor, registration: Registration, now: datetime) -> hooks.Panel | None:
    version = selectors.versions(actor).filter(registration=registration).first()
    content = {"version": version, "description": DESCRIPTIONS[version.baseline]} if version else None
    return hooks.Panel("baselines/panel.html", content) if content else None


@todo_source
def baselines_to_look_at(actor: Actor, now: datetime) -> Iterator[Todo]:
    count = selectors.uncertified(actor).count()
    label = f"Economic {'registration' if count == 1 else 'registrations'} without a certified baseline"
    yield Todo(count, label, reverse("baselines:list", query={"verdict": "held"}))
    count = selectors.flagged_in_queue(actor).count()
    label = f"flagged {'settlement' if count == 1 else 'settlements'} in your queue"
    yield Todo(count, label, reverse("baselines:flagged", query={"show": "queue"}))


add_menu(MenuItem("Customers", "Baselines", "baselines:list", 40, has_baselines))
upload_kinds.register(uploads.Temperatures())
upload_kinds.register(uploads.WeatherFactors())
review_kinds.register(weather.FactorReviews())
hooks.OFFERED_BASELINES.update(DESCRIPTIONS)
hooks.SUBMISSION_CHECKS.append(certification.check_method)
hooks.CONFIRMATION_HOLDS.append(certification.hold_uncertified)
hooks.AFTER_CARRYING_FORWARD.append(certification.carry_forward)
hooks.PANELS.append(baseline_panel)
AFTER_METER_CHANGE.append(runs.after_meter_change)
