from datetime import datetime

from prdportal.accounts.actors import Actor
from prdportal.imports import kinds
from prdportal.web.registry import MenuItem, add_menu
from registrations.hooks import PANELS, Panel
from registrations.lookups import by_index
from registrations.models import Registration
from registrations.selectors import enrolments_of
from settlements.metering import rights, selectors
from settlements.metering.models import Meter
from settlements.metering.uploads import MeterUpload


def meter_panel(actor: Actor, registration: Registration, now: datetime) -> Panel | None:
    locations = enrolments_of(actor, registration).values("location")
    if not locations.exists():
        return None
    content = {
        "registration": registration,
        "whole": selectors.meters(actor).filter(registration=registration).first(),
        # Counted only if it is shown.
        "locations": locations.distinct().count,
        "metered": Meter.objects.filter(by_index("location", locations)).count(),
        "may_upload": actor.can_act and (actor.is_pjm or actor.acts_for(registration.provider_id)),
    }
    return Panel("metering/panel.html", content)


kinds.register(MeterUpload())
PANELS.append(meter_panel)
add_menu(MenuItem("Data", "Meters", "metering:list", 20, rights.may_upload))
