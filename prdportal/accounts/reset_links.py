"""Password reset links that stop working when their user is signed out everywhere. Only the settings name this."""

from typing import Any

from allauth.account.forms import EmailAwarePasswordResetTokenGenerator


class ResetTokenGenerator(EmailAwarePasswordResetTokenGenerator):
    def _make_hash_value(self, user: Any, timestamp: int) -> str:
        return user.with_generation(super()._make_hash_value(user, timestamp))
