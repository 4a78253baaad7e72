"""A resource answers for a kind of record. It borrows the pages' selectors, filters and steps, so the two agree."""

import re
from collections.abc import Mapping
from copy import copy
from datetime import datetime
from functools import cached_property
from typing import Any, ClassVar

from django.db.models import QuerySet
from django.http import Http404, QueryDict
from django.shortcuts import get_object_or_404
from django.utils import timezone
from rest_framework.routers import SimpleRouter
from rest_framework.viewsets import ViewSet

from prdportal.accounts.actors import Actor
from prdportal.accounts.middleware import actor_of
from prdportal.web.pages import ListPage, Page

ROUTER = SimpleRouter()


class Messages(list[str]):
    """What a page would have shown at the top of the next one."""

    def add(self, level: int, message: Any, extra_tags: str = "") -> None:
        self.append(str(message))


class Resource(ViewSet):
    """A subclass is routed at its `path`. Its endpoints are made with `endpoints`."""

    page: ClassVar[Any] = None
    """The page whose rows these are."""
    serializer: ClassVar[Any] = None
    lookup_value_regex = r"[0-9]{1,18}"
    request: Any

    def __init_subclass__(cls, path: str = "") -> None:
        super().__init_subclass__()
        if path:
            ROUTER.register(path, cls, basename=re.sub(r"(?<!^)(?=[A-Z])", "-", cls.__name__).lower())

    @cached_property
    def actor(self) -> Actor:
        return actor_of(self.request._request)

    @cached_property
    def now(self) -> datetime:
        return timezone.now()

    @cached_property
    def messages(self) -> Messages:
        return Messages()

    @cached_property
    def record(self) -> Any:
        return get_object_or_404(self.select(), pk=self.kwargs["pk"])

    def select(self) -> QuerySet[Any]:
        page = self.open(self.page, {})
        return page.rows() if isinstance(page, ListPage) else page.select()

    def shown(self, serializer: Any, instance: Any, *, many: bool = False) -> Any:
        return serializer(instance, many=many, context={"actor": self.actor, "now": self.now}).data

    def open(
        self, page_class: type[Page], kwargs: Mapping[str, Any] | None = None, query: QueryDict | None = None
    ) -> Any:
        """The page, as it would be set up for this caller's browser, or a 404."""
        request = copy(self.request._request)
        request.GET, request._messages = query or QueryDict(), self.messages
        kwargs = dict(self.kwargs if kwargs is None else kwargs)
        if str(kwargs.get("pk")).isdecimal():
            kwargs["pk"] = int(kwargs["pk"])
        page = page_class()
        page.setup(request, **kwargs)
        page.now = self.now
        if not page.is_open_to(self.actor):
            raise Http404
        if "pk" in kwargs:
            _ = page.record
        return page
