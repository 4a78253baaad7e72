from django.contrib.postgres.fields import ArrayField
from django.core.validators import URLValidator
from django.db import models
from django.urls import reverse

from prdportal.accounts.models import Organization
from registrations.models import Program


class Profile(models.Model):
    """What a CSP tells the public about itself. Nothing here is drawn from its registrations."""

    member = models.OneToOneField(Organization, models.PROTECT, related_name="+")
    listed = models.BooleanField("list us in the public directory", default=False)
    description = models.CharField(max_length=400, blank=True)
    programs = ArrayField(models.CharField(max_length=9, choices=Program), default=list, blank=True)
    zones = ArrayField(models.CharField(max_length=30), default=list, blank=True)
    website = models.CharField(max_length=200, blank=True, validators=[URLValidator(["https", "http"])])
    email = models.EmailField(blank=True)
    phone = models.CharField(max_length=30, blank=True)

    def __str__(self) -> str:
        return f"Directory entry of {self.member.code}"

    def get_absolute_url(self) -> str:
        return reverse("directory:list")

    @property
    def program_labels(self) -> list[str]:
        return [Program(name).label for name in self.programs]
