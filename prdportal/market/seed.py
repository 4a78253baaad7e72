"""What a new database starts with: PJM's own organization, its zones, and the default holidays."""

from typing import Any

from django.apps import apps as installed_apps
from django.apps.registry import Apps
from django.db import transaction

from prdportal.accounts.models import OPERATOR_CUSTOMER_ID, Role
from prdportal.market.calendars import default_business_holidays
from prdportal.market.zones import PUBLISHED_ZONES, REGION_NAME, REGION_PNODE_ID

HOLIDAY_YEARS = range(2000, 2061)


def seed_reference_data(using: str, apps: Apps = installed_apps, **_: Any) -> None:
    """Runs after every migration, and seeds once, so that later edits by PJM staff stand."""
    try:
        organizations, pnodes, zones, holidays = (
            apps.get_model(label).objects.using(using)
            for label in ("accounts.Organization", "market.Pnode", "market.Zone", "market.Holiday")
        )
    except LookupError:
        return
    if organizations.filter(customer_id=OPERATOR_CUSTOMER_ID).exists():
        return
    with transaction.atomic(using):
        organizations.create(customer_id=OPERATOR_CUSTOMER_ID, code="PJM", name="PJM", roles=[Role.PJM])
        pnodes.create(id=REGION_PNODE_ID, name=REGION_NAME, kind="ZONE")
        for zone in PUBLISHED_ZONES:
            pnode = pnodes.create(id=zone.pnode_id, name=zone.code, kind="ZONE")
            pnode.zone = zones.create(code=zone.code, pnode=pnode, aliases=list(zone.aliases))
            pnode.save()
        holidays.bulk_create(
            holidays.model(date=day, name=name)
            for year in HOLIDAY_YEARS
            for day, name in default_business_holidays(year).items()
        )
