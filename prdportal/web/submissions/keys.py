"""The key that every form carries, and what was sent with it."""

import hashlib
import re
import secrets
from dataclasses import dataclass
from functools import cached_property
from itertools import count

from django.http import HttpRequest

from prdportal.accounts.middleware import memberships_of
from prdportal.web.digests import digest

KEY_FIELD = "_form_key"
AGAIN_FIELD = "_send_again"
SWITCH_FIELD = "_switch_back"
CONTROL_FIELDS = ("csrfmiddlewaretoken", KEY_FIELD, AGAIN_FIELD, SWITCH_FIELD)
KEY_PATTERN = re.compile(r"[0-9a-f]{32}-[0-9]{1,6}-[0-9]{1,18}")


def new_key(request: HttpRequest) -> str | None:
    """Join a random ID for the page, the form's place on it, and the ID of the organization shown.

    A key grants nothing, so it is not signed.
    """
    if not (memberships := memberships_of(request)):
        return None
    page_id = vars(request).setdefault("page_id", secrets.token_hex(16))
    place = next(vars(request).setdefault("form_places", count(1)))
    return f"{page_id}-{place}-{memberships[0].organization_id}"


def reuse_page_id(request: HttpRequest, page_id: str) -> None:
    vars(request)["page_id"] = page_id


@dataclass
class Submission:
    """A POST that carries a key."""

    request: HttpRequest
    key: str

    @classmethod
    def of(cls, request: HttpRequest) -> "Submission | None":
        # The API has keys of its own, and reads the body itself.
        if request.method != "POST" or request.path.startswith("/api/v1/"):
            return None
        key = request.POST.get(KEY_FIELD, "")
        return cls(request, key) if KEY_PATTERN.fullmatch(key) else None

    @property
    def organization_id(self) -> int:
        return int(self.key.split("-")[2])

    @property
    def page_id(self) -> str:
        return self.key.split("-")[0]

    @property
    def is_about_a_record(self) -> bool:
        match = self.request.resolver_match
        return bool(match and match.kwargs.keys() & {"pk", "object_id"})

    @property
    def route(self) -> str:
        return self.request.resolver_match.view_name if self.request.resolver_match else ""

    @property
    def view_class(self) -> type | None:
        return getattr(self.request.resolver_match.func, "view_class", None) if self.request.resolver_match else None

    @property
    def echoes(self) -> tuple[str, ...]:
        """Name the fields that only echo what the page showed. The first sending changes them, so a repeat differs."""
        return getattr(self.view_class, "echo_fields", ())

    @cached_property
    def values(self) -> dict[str, list[str]]:
        return {name: values for name, values in self.request.POST.lists() if name not in CONTROL_FIELDS}

    @cached_property
    def fingerprint(self) -> str:
        """Stand for everything that was sent but the key: where, for whom, the values and the files."""
        contents = []
        for name, files in sorted(self.request.FILES.lists()):
            for file in files:
                content = hashlib.sha256()
                for chunk in file.chunks():
                    content.update(chunk)
                file.seek(0)
                contents.append((name, file.name, content.hexdigest()))
        # A file field that was left empty comes as a blank value, or not at all.
        filled = {name: values for name, values in self.values.items() if any(values) and name not in self.echoes}
        return digest(self.request.get_full_path(), self.organization_id, filled, contents)
