from django.db import models

from prdportal.accounts.models import Membership


class SavedFilter(models.Model):
    """A list's filters and order, under a name. It holds no rows, so it shows only what its owner may see today."""

    membership = models.ForeignKey(Membership, models.CASCADE, related_name="+", db_index=False)
    name = models.CharField(max_length=80)
    path = models.CharField(max_length=200)
    query = models.CharField(max_length=2000)

    class Meta:
        ordering = ["name", "pk"]
        constraints = [models.UniqueConstraint(fields=["membership", "path", "name"], name="one_filter_of_a_name")]

    def __str__(self) -> str:
        return self.name

    def get_absolute_url(self) -> str:
        return f"{self.path}?{self.query}"
