from django.db.models import QuerySet

from prdportal.accounts.actors import Actor
from prdportal.search.models import SavedFilter


def saved_filters(actor: Actor) -> QuerySet[SavedFilter]:
    """The user's own, for the organization that they are working for."""
    return SavedFilter.objects.filter(membership__user=actor.user, membership__organization=actor.organization)
