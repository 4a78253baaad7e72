"""Saved filters change nothing that anyone else sees, so view-only users may keep them too."""

from django.db import transaction
from django.http import QueryDict
from django.urls import Resolver404, resolve

from prdportal.accounts.actors import Actor
from prdportal.accounts.models import Membership
from prdportal.errors import Refusal
from prdportal.search.models import SavedFilter
from prdportal.search.selectors import saved_filters
from prdportal.web.pages import ListPage

MOST_SAVED = 100
_NOT_FILTERS = ("page", "export")


@transaction.atomic
def save_filter(actor: Actor, *, name: str, url: str, replace: bool = True) -> SavedFilter:
    """Keep the filters and order in a list page's `url`. Without `replace`, a name in use is refused."""
    path, _, query = url.partition("?")
    if not _is_list(path):
        raise Refusal("That is not the address of a list in this portal.", "url")
    kept = QueryDict(mutable=True)
    for key, values in QueryDict(query).lists():
        if key not in _NOT_FILTERS and any(values):
            kept.setlist(key, values)
    if not kept:
        raise Refusal("Filter or sort the list first.", "url")
    if any(len(text) > _longest(field) for field, text in (("path", path), ("query", kept.urlencode()))):
        raise Refusal("These filters are too long to save.", "url")
    membership = Membership.objects.select_for_update().get(user=actor.user, organization=actor.organization)
    if not replace and saved_filters(actor).filter(path=path, name=name).exclude(query=kept.urlencode()).exists():
        raise Refusal(
            "You have another filter of this name on this list. Change the name, or choose to replace it.", "name"
        )
    if saved_filters(actor).exclude(path=path, name=name).count() >= MOST_SAVED:
        raise Refusal(f"You can keep {MOST_SAVED} saved filters. Remove one first.")
    saved, _ = SavedFilter.objects.update_or_create(
        membership=membership, path=path, name=name, defaults={"query": kept.urlencode()}
    )
    return saved


def remove_filter(actor: Actor, saved: SavedFilter) -> None:
    saved_filters(actor).filter(pk=saved.pk).delete()


def _is_list(path: str) -> bool:
    try:
        return issubclass(getattr(resolve(path).func, "view_class", object), ListPage)
    except Resolver404:
        return False


def _longest(field: str) -> int:
    return getattr(SavedFilter._meta.get_field(field), "max_length", 0)
