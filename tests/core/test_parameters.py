from datetime import date
from decimal import Decimal

import pytest
from django.urls import reverse
from django.utils import timezone

from prdportal.errors import NotAllowed, Refusal
from prdportal.market.models import Parameter, Zone
from prdportal.market.parameters import MissingParameter
from prdportal.market.selectors import parameter_book, parameter_listing
from prdportal.market.services import set_parameter
from tests.people import signed_in

pytestmark = pytest.mark.django_db


def put(actor, name, zone, effective_from, value):
    day = date.fromisoformat(effective_from)
    return set_parameter(actor, name=name, zone=zone, effective_from=day, value=value, now=timezone.now())


def test_a_zones_own_row_beats_a_later_one_for_all_zones_and_sub_zones_inherit_it(pjm):
    Zone.objects.create(code="PECO-EAST", parent_id="PECO", pnode_id=51297)
    put(pjm, "fpr", "PECO", "2025-01-01", "1.1")
    put(pjm, "fpr", None, "2025-06-01", "0.9")
    put(pjm, "fpr", "PECO", "2025-09-01", "1.2")
    book = parameter_book()
    found = [book.value("fpr", zone, date(2025, 8, 31)) for zone in ("PECO", "PECO-EAST", "BGE")]
    assert found == [Decimal("1.1"), Decimal("1.1"), Decimal("0.9")]
    assert book.value("fpr", "PECO", date(2025, 9, 1)) == Decimal("1.2")


def test_a_parameter_with_no_row_and_no_default_is_named():
    with pytest.raises(MissingParameter, match="capacity_price"):
        parameter_book().value("capacity_price", "PECO", date(2025, 8, 1))


def test_the_net_benefits_price_does_not_carry_into_the_next_month(pjm):
    put(pjm, "nbt_price", None, "2025-07-01", "30")
    assert parameter_book().value("nbt_price", "PECO", date(2025, 7, 31)) == 30
    with pytest.raises(MissingParameter, match="August 2025"):
        parameter_book().value("nbt_price", "PECO", date(2025, 8, 1))


def test_the_default_energy_rules_change_on_1_april_2012():
    rules = [parameter_book().value("energy_rules", None, day) for day in (date(2012, 3, 31), date(2012, 4, 1))]
    assert rules == ["2003", "net-benefits"]


@pytest.mark.parametrize("value", ["1", "-0.1", "NaN", "Infinity", "two", ""])
def test_a_value_out_of_range_is_refused(pjm, value):
    with pytest.raises(Refusal, match="should be"):
        put(pjm, "loss_deration_factor", None, "2025-07-01", value)


def test_only_pjm_sets_parameters(csp):
    with pytest.raises(NotAllowed):
        put(csp, "fpr", None, "2025-07-01", "1")


def test_editing_in_the_admin_keeps_the_old_version(pjm):
    client = signed_in(pjm)
    row = {"name": "fpr", "effective_from": "2025-06-01", "value": "1.08"}
    assert client.post(reverse("admin:market_parameter_add"), row).status_code == 302
    url = reverse("admin:market_parameter_change", args=[Parameter.objects.get().pk])
    assert client.get(url).status_code == 200
    assert client.post(url, {"value": "1.09"}).status_code == 302
    versions = [(row.value, row.superseded_at is None) for row in Parameter.objects.order_by("pk")]
    assert versions == [("1.08", False), ("1.09", True)]


def test_the_listing_tells_rows_in_force_from_past_ones_and_defaults(pjm):
    put(pjm, "offer_cap", None, "2020-01-01", "1500")
    put(pjm, "offer_cap", None, "2024-01-01", "2000")
    listing = [(row["name"], row["value"], row["in_force"]) for row in parameter_listing(date(2025, 1, 1))]
    assert [row for row in listing if row[0] in ("offer_cap", "settlement_days", "fpr")] == [
        ("fpr", None, False),
        ("offer_cap", "2000", True),
        ("offer_cap", "1500", False),
        ("settlement_days", "60", True),
    ]
