from typing import Any

from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect

from prdportal.accounts.actors import Actor
from prdportal.accounts.models import Role
from prdportal.accounts.selectors import notices
from prdportal.search.selectors import saved_filters
from prdportal.web import registry
from prdportal.web.pages import Page


def lands_on_the_queue(actor: Actor) -> bool:
    return actor.has_role(Role.EDC, Role.LSE)


class Landing(Page):
    def get(self, request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponse:
        return redirect("reviews:queue" if lands_on_the_queue(self.actor) else "today")


class Today(Page):
    template_name = "web/today.html"
    title = "Today"

    def content(self) -> dict[str, Any]:
        return {
            "todos": registry.todos(self.actor, self.now),
            "saved_filters": saved_filters(self.actor),
            "notices": notices(self.actor)[:8],
        }
