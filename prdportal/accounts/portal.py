from collections.abc import Iterator
from datetime import datetime

from allauth.mfa.signals import authenticator_added
from django.contrib.auth.signals import user_logged_in
from django.urls import reverse

from prdportal.accounts import selectors
from prdportal.accounts.actors import Actor
from prdportal.accounts.sign_in import note_enrolment, note_sign_in
from prdportal.web.registry import MenuItem, Todo, add_menu, todo_source

add_menu(
    MenuItem("Organization", "Our users", "accounts:own_organization", 10),
    MenuItem("Organization", "Members", "accounts:organizations", 20, lambda actor: actor.is_pjm),
    MenuItem("Organization", "Mail", "accounts:mail", 60, lambda actor: actor.is_admin),
    MenuItem("Organization", "Admin", "admin:index", 90, lambda actor: actor.is_pjm),
)
authenticator_added.connect(note_enrolment)
user_logged_in.connect(note_sign_in)


@todo_source
def undelivered_mail(actor: Actor, now: datetime) -> Iterator[Todo]:
    count = selectors.undelivered(selectors.mails(actor), now).count()
    url = reverse("accounts:mail", query={"undelivered": "true"})
    yield Todo(count, f"mail{'s' * (count != 1)} not delivered", url, "See what the mail server answered")
