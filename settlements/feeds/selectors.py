from django.db.models import QuerySet

from prdportal.accounts.actors import Actor
from settlements.feeds.models import Fetch


def fetches(actor: Actor) -> QuerySet[Fetch]:
    found = Fetch.objects.all() if actor.is_pjm else Fetch.objects.none()
    return found.select_related("upload").defer("upload__reading").order_by("-planned_at", "-pk")
