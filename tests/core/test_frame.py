import pytest
from django.urls import reverse

from prdportal.web.registry import MENU
from tests.people import signed_in


@pytest.mark.django_db
@pytest.mark.parametrize("role", ["pjm", "csp", "edc", "lse"])
def test_every_menu_item_opens_on_an_empty_portal(role, request):
    actor = request.getfixturevalue(role)
    client = signed_in(actor)
    for item in filter(lambda item: item.shown_to(actor), MENU):
        assert client.get(reverse(item.url_name), follow=True).status_code == 200, item.label
