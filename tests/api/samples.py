from django.http import Http404
from django.test import RequestFactory
from django.urls import Resolver404, resolve
from rest_framework.request import Request

from prdportal.accounts.models import Membership

NAMED = {"reports": ["load_response_summary"], "upload-kinds": ["meter"]}


def resource_for(actor, resource_class):
    request = RequestFactory().get("/")
    request.user = actor.user
    request.memberships = [Membership.objects.get(user=actor.user, organization=actor.organization)]
    return resource_class(request=Request(request), kwargs={})


def keys_seen_by(actor, example, template):
    """The first record that the actor may see at this address, if there is one."""
    if (name := template.split("/")[3]) in NAMED:
        return NAMED[name]
    try:
        return list(resource_for(actor, resolve(example).func.cls).select().values_list("pk", flat=True)[:1])
    except (Http404, Resolver404):
        return []
