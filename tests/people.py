"""Members and users for tests."""

from itertools import count

from django.test import Client

from prdportal.accounts.actors import Actor
from prdportal.accounts.models import Access, Membership, Organization, User

PASSWORD = "a long test password"
_numbers = count(1)


def member(code, *roles, customer_id=None, zones=(), **fields):
    organization = Organization.objects.create(
        customer_id=customer_id or 9000 + next(_numbers), code=code, name=f"Example {code}", roles=list(roles), **fields
    )
    organization.zones.set(zones)
    return organization


def staff(organization, access=Access.ADMIN):
    """A new user of the organization, as an actor."""
    user = User(email=f"user{next(_numbers)}@{organization.code.lower()}.example", name=f"{organization.code} user")
    user.set_password(PASSWORD)
    user.save()
    return Actor.of(Membership.objects.create(user=user, organization=organization, access=access))


def signed_in(actor):
    client = Client()
    client.force_login(actor.user)
    return client
