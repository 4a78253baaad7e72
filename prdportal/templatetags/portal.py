"""Tags and filters that every template has without loading them."""

from datetime import datetime
from decimal import Decimal
from typing import Any

from django import template
from django.db.models import Model
from django.template.defaulttags import CsrfTokenNode
from django.utils.html import format_html
from django.utils.safestring import SafeString

from prdportal import wording
from prdportal.accounts import audit
from prdportal.market import clock
from prdportal.market.money import round_to
from prdportal.web.cells import html_rows
from prdportal.web.submissions.keys import KEY_FIELD, new_key

register = template.Library()

MISSING = "—"
MOST_AUDIT_ENTRIES = 200
TONES = {
    "good": (
        *(
            "confirmed",
            "accepted",
            "issued",
            "committed",
            "acknowledged",
            "approved",
            "kept",
            "billed",
            "granted",
            "cleared",
        ),
        *("certified", "passes", "waived", "available"),
    ),
    "bad": (
        *("denied", "refused", "blocked", "cannot", "disputed", "declined", "missing", "short", "late", "out of"),
        *("crossed", "fail", "too little", "unavailable", "in effect"),
    ),
    "waiting": ("pending", "open", "awaiting", "in review", "checking", "committing", "offered", "waiting"),
    "ready": ("ready", "scheduled", "draft"),
}


@register.filter
def dollars(amount: Decimal | str | None) -> str:
    return MISSING if amount is None or amount == "" else wording.dollars(Decimal(amount))


@register.filter
def number(value: Decimal | int | str | None, places: int | None = None) -> str:
    """With thousands separators; without `places`, with no trailing zeros."""
    if value is None or value == "":
        return MISSING
    return f"{Decimal(value).normalize() if places is None else round_to(Decimal(value), places):,f}"


@register.filter
def ept(moment: datetime | None) -> str:
    return clock.describe_moment(moment) if moment else MISSING


@register.filter
def hour_ending(hour_beginning: datetime) -> str:
    return f"HE{clock.hour_ending(hour_beginning)}"


@register.filter
def counted(count: int, singular: str) -> str:
    return wording.counted(count, singular)


@register.filter
def badge(status: str) -> str:
    """A status label, coloured by its first word."""
    tone = next((tone for tone, words in TONES.items() if str(status).lower().startswith(words)), "plain")
    return format_html('<span class="status status-{}">{}</span>', tone, status)


@register.simple_tag(takes_context=True)
def csrf_token(context: template.Context) -> str:
    """Take the place of Django's tag, and add the form's key. No form can be posted without it, so none forgets."""
    token, request = CsrfTokenNode().render(context), getattr(context, "request", None)
    key = new_key(request) if request else None
    return format_html('{}<input type="hidden" name="{}" value="{}">', token, KEY_FIELD, key) if key else token


@register.simple_tag(takes_context=True)
def table_rows(context: template.Context, table: Any) -> str:
    return SafeString("".join(html_rows(table, context)))


@register.inclusion_tag("web/audit_trail.html", takes_context=True)
def audit_trail(context: template.Context, subject: Model) -> dict[str, Any]:
    return {"entries": audit.trail(context["actor"], subject)[:MOST_AUDIT_ENTRIES], "most": MOST_AUDIT_ENTRIES}
