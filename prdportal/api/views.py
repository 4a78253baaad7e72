"""The pages about the API: its description, and a user's tokens."""

from collections.abc import Iterator
from typing import Any

import django_tables2 as tables
from django import forms
from django.contrib.auth.decorators import login_not_required
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import render
from django.urls import reverse
from django.utils.cache import add_never_cache_headers
from django.utils.html import format_html
from django.views.decorators.http import require_safe

from prdportal.api import tokens
from prdportal.api.models import Token
from prdportal.api.schema import whole_schema
from prdportal.web.pages import ActionPage, Link, ListPage
from prdportal.web.submissions.middleware import note_result
from prdportal.web.tables import MomentColumn, StatusColumn


@login_not_required
@require_safe
def schema(request: HttpRequest) -> HttpResponse:
    return JsonResponse(whole_schema())


@login_not_required
@require_safe
def reference(request: HttpRequest) -> HttpResponse:
    return render(request, "api/reference.html", {"title": "API reference"})


class TokenTable(tables.Table):
    name = tables.Column()
    user = tables.Column(accessor="membership__user")
    read_only = tables.BooleanColumn(verbose_name="Read-only", yesno="Yes,No")
    status = StatusColumn(empty_values=(), orderable=False)
    expires_at = MomentColumn(verbose_name="Expires")
    last_used_at = MomentColumn(verbose_name="Last used")
    revoke = tables.Column(verbose_name="Action", empty_values=(), orderable=False, exclude_from_export=True)

    def render_revoke(self, record: Any) -> str:
        url = reverse("api:revoke_token", args=[record.pk])
        return format_html('<a href="{}">Revoke</a>', url) if record.status == "Active" else ""


class TokenList(ListPage):
    title = "API tokens"
    intro = "A token lets a program do what you can do for this organization. An administrator sees everyone's."
    table_class = TokenTable
    empty_text = "No tokens yet. Make one for each program, so that each can be revoked alone."

    def select(self) -> QuerySet[Token]:
        return tokens.with_status(self.actor, self.now)

    def buttons(self) -> Iterator[Link]:
        yield Link("Make a token", reverse("api:new_token"), primary=True)
        yield Link("API reference", reverse("api:reference"))


class TokenForm(forms.Form):
    name = forms.CharField(max_length=80, help_text="The program that will use it.")
    days = forms.IntegerField(label="Days until it expires", initial=90, min_value=1, max_value=tokens.LONGEST_DAYS)
    read_only = forms.BooleanField(label="Read-only", required=False, help_text="Always so for a view-only user.")


class TokenAction(ActionPage):
    open_to_viewers = True

    def back_url(self) -> str:
        return reverse("api:tokens")


class NewToken(TokenAction):
    title = "Make an API token"
    form_class = TokenForm
    button = "Make the token"
    done = ""
    repeat_advice = "A token is shown only once. If you have not copied it, revoke it and make another."

    def act(self, data: dict[str, Any]) -> str:
        return tokens.create_token(self.actor, **data, now=self.now)

    def go_on(self, destination: Any) -> HttpResponse:
        note_result(self.request, self.back_url())
        # Not by a redirect, which would keep the secret in the session.
        response = render(self.request, "api/token.html", {"title": "Your new token", "secret": destination})
        add_never_cache_headers(response)
        return response


class RevokeToken(TokenAction):
    title = "Revoke this token?"
    intro = "A program that uses it is refused from now on."
    button = "Revoke"
    done = "The token is revoked."
    dangerous = True

    def select(self) -> QuerySet[Token]:
        return tokens.tokens(self.actor)

    def act(self, data: dict[str, Any]) -> None:
        tokens.revoke_token(self.actor, self.record, now=self.now)
