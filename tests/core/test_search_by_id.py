"""The search box finds each kind of numbered record in the demo."""

import pytest

from billing.models import BillingRun, Statement
from prdportal.search.sources import search
from registrations.prd.models import Plan, Transfer
from settlements.compliance.models import Declaration
from settlements.models import Event, Settlement
from tests.people import member, signed_in, staff

pytestmark = pytest.mark.django_db
NAMES = {
    "settlement": Settlement.objects.exclude(confirmed=None),
    "event": Event.objects,
    "emergency": Declaration.objects,
    "bill": BillingRun.objects,
    "statement": Statement.objects,
    "plan": Plan.objects,
    "transfer": Transfer.objects,
}


def links(actor, text):
    return [hit.url for found in search(actor, text) for hit in found.hits]


@pytest.mark.parametrize("name", NAMES)
def test_a_record_is_found_by_its_id_and_never_by_an_outsider(demo, name):
    record = NAMES[name].latest("pk")
    for text in (f"{name} {record.pk}", str(record.pk)):
        assert record.get_absolute_url() in links(demo.analyst, text)
    assert signed_in(demo.analyst).get(record.get_absolute_url()).status_code == 200
    # Every member may read an emergency's declaration.
    assert links(staff(member("NEWCO", "CSP")), f"{name} {record.pk}") == [record.get_absolute_url()] * (
        name == "emergency"
    )
