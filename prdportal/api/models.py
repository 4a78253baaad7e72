from django.db import models

from prdportal.accounts.models import Membership


class Token(models.Model):
    """Lets a program work as one user, for one organization. Only its hash is kept."""

    membership = models.ForeignKey(Membership, models.CASCADE, related_name="+")
    name = models.CharField(max_length=80)
    secret_hash = models.CharField(max_length=64, unique=True, editable=False)
    read_only = models.BooleanField()
    created_at = models.DateTimeField()
    expires_at = models.DateTimeField()
    revoked_at = models.DateTimeField(null=True, blank=True)
    last_used_at = models.DateTimeField(null=True, blank=True)

    def __str__(self) -> str:
        return self.name


class Receipt(models.Model):
    """The answer to a write that carried an idempotency key. It commits with the write, or not at all."""

    membership = models.ForeignKey(Membership, models.CASCADE, related_name="+", db_index=False)
    key = models.CharField(max_length=200)
    fingerprint = models.CharField(max_length=64, help_text="Of the method, address and body.")
    created_at = models.DateTimeField(db_index=True)
    status_code = models.PositiveSmallIntegerField(default=0)
    body = models.TextField(blank=True)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["membership", "key"], name="one_receipt_a_key")]

    def __str__(self) -> str:
        return self.key
