from django.conf import settings
from django.db import models


class Heartbeat(models.Model):
    """When a sweep last finished."""

    name = models.CharField(primary_key=True, max_length=60)
    ran_at = models.DateTimeField()

    def __str__(self) -> str:
        return self.name


class FormReceipt(models.Model):
    """A form that was sent, so that sending it again leads to its result. It holds nothing that was typed."""

    user = models.ForeignKey(settings.AUTH_USER_MODEL, models.CASCADE, related_name="+", db_index=False)
    key = models.CharField(max_length=60)
    fingerprint = models.CharField(max_length=32, help_text="Of the address, the organization, the values and files.")
    route = models.CharField(max_length=200)
    created_at = models.DateTimeField(db_index=True)
    result_url = models.TextField(blank=True, help_text="Blank while the request runs, or if it was cut off.")

    class Meta:
        constraints = [models.UniqueConstraint(fields=["user", "key", "fingerprint"], name="one_receipt_a_submission")]

    def __str__(self) -> str:
        return self.key
