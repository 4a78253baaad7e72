from collections.abc import Iterator
from typing import Any

from django.contrib.auth.decorators import login_not_required
from django.http import HttpRequest, HttpResponseBase
from django.shortcuts import render
from django.urls import reverse
from django.views.decorators.http import require_safe

from prdportal.accounts.actors import Actor
from prdportal.accounts.middleware import actor_of, memberships_of
from prdportal.accounts.models import Role
from prdportal.web import exports
from prdportal.web.pages import ActionPage, Link
from registrations.directory import forms, selectors, services

HEADINGS = ("CSP", "Description", "Programs", "Zones", "Website", "Email", "Phone")


@login_not_required
@require_safe
def directory(request: HttpRequest) -> HttpResponseBase:
    form = forms.SearchForm(request.GET)
    form.is_valid()
    profiles = selectors.search_directory(**form.cleaned_data)
    if file_format := request.GET.get("export"):
        rows = [
            (p.member.name, p.description, ";".join(p.programs), ";".join(p.zones), p.website, p.email, p.phone)
            for p in profiles
        ]
        return exports.download("csp-directory", file_format, [HEADINGS, *rows])
    may_edit = memberships_of(request) and services.may_edit(actor_of(request))
    context = {
        "title": "CSP directory",
        "intro": "Curtailment service providers who chose to be listed, in their own words. PJM endorses none.",
        "buttons": [Link("Our entry", reverse("directory:edit"), primary=True)] if may_edit else [],
        "form": form,
        "profiles": profiles,
    }
    return render(request, "directory/list.html", context)


class EditProfile(ActionPage):
    template_name = "directory/edit.html"
    title = "Our directory entry"
    intro = "Once you are listed, anyone can read this without signing in. Your customers are never shown."
    form_class = forms.ProfileForm
    button = "Save"
    done = "Saved."

    def is_open_to(self, actor: Actor) -> bool:
        return actor.has_role(Role.CSP)

    def back_url(self) -> str:
        return reverse("directory:list")

    def breadcrumbs(self) -> Iterator[Link]:
        yield Link("CSP directory", self.back_url())

    def get_form(self, form_class: Any = None) -> Any:
        services.require_editor(self.actor)
        return super().get_form(form_class)

    def get_initial(self) -> dict[str, Any]:
        profile = selectors.own_profile(self.actor)
        return {name: getattr(profile, name) for name in services.FIELDS}

    def content(self) -> dict[str, Any]:
        return {"profile": selectors.own_profile(self.actor)}

    def act(self, data: dict[str, Any]) -> None:
        services.save_profile(self.actor, now=self.now, **data)
