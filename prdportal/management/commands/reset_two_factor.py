from typing import Any

from django.core.management import BaseCommand, CommandError, CommandParser
from django.utils import timezone

from prdportal.accounts.actors import SYSTEM
from prdportal.accounts.models import User
from prdportal.accounts.sign_in import reset_two_factor
from prdportal.errors import Refusal


class Command(BaseCommand):
    help = "Remove a user's authenticator and sign them out, for when the only PJM administrator has lost theirs."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("email")

    def handle(self, *, email: str, **options: Any) -> None:
        try:
            reset_two_factor(SYSTEM, User.objects.get_by_natural_key(email), now=timezone.now())
        except (Refusal, User.DoesNotExist) as error:
            raise CommandError(error) from error
        self.stdout.write(
            f"{email} can now sign in with a password, and set up a new authenticator."
            " Their sessions, API tokens and open invitations have ended, and a mail to them is waiting to be sent."
        )
