from typing import Any

from django.db.models import QuerySet
from django.urls import reverse

from prdportal.accounts import filters, selectors, tables
from prdportal.accounts.actors import Actor
from prdportal.accounts.mail import outbox
from prdportal.accounts.models import Mail
from prdportal.web.pages import ActionPage, ListPage


class MailList(ListPage):
    title = "Mail"
    intro = (
        f"What became of each mail of the last {outbox.KEPT_FOR.days} days. Sent means that the mail server took it."
        " A portal that has no mail server saves mail as files, which reach nobody."
    )
    table_class = tables.MailTable
    filterset_class = filters.MailFilter
    empty_text = "No mail yet. Digests, invitations and password resets are listed here, without their text."

    def is_open_to(self, actor: Actor) -> bool:
        return actor.is_admin

    def select(self) -> QuerySet[Mail]:
        return selectors.mails(self.actor).select_related("organization").defer("encrypted_text")


class RetryMail(ActionPage):
    title = "Try this mail again?"
    intro = "Do this once the mailbox or the mail server is mended. A mail that is not confirmed may then arrive twice."
    button = "Try again"
    done = "The mail is waiting to be sent."

    def select(self) -> QuerySet[Mail]:
        return selectors.mails(self.actor)

    def back_url(self) -> str:
        return reverse("accounts:mail")

    def act(self, data: dict[str, Any]) -> None:
        outbox.retry_mail(self.actor, self.record, now=self.now)
