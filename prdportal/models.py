from django.db import models


class Heartbeat(models.Model):
    """When a sweep last finished."""

    name = models.CharField(primary_key=True, max_length=60)
    ran_at = models.DateTimeField()

    def __str__(self) -> str:
        return self.name
