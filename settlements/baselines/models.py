from django.contrib.postgres.fields import ArrayField
from django.db import models
from django.db.models import Q
from django.urls import reverse

from prdportal.accounts.models import Organization, User
from prdportal.imports.models import VersionedInput
from registrations.models import Registration, Version


class Temperature(VersionedInput):
    station = models.CharField(max_length=60)
    hour_beginning_at = models.DateTimeField()
    degrees_f = models.DecimalField("temperature, °F", max_digits=6, decimal_places=3)

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["station", "hour_beginning_at"], condition=Q(superseded_at=None), name="one_current_temperature"
            )
        ]
        indexes = [models.Index(fields=["hour_beginning_at"], name="temperatures_by_time")]

    def __str__(self) -> str:
        return f"Temperature at {self.station}"


class WeatherFactor(models.Model):
    """How a site's load moves with the temperature. On any day, the approved one that began last applies."""

    class Status(models.TextChoices):
        PENDING = "PENDING", "Pending"
        APPROVED = "APPROVED", "Approved"
        DENIED = "DENIED", "Denied"
        REPLACED = "REPLACED", "Replaced"

    registration = models.ForeignKey(Registration, models.PROTECT, related_name="+")
    station = models.CharField(max_length=60)
    kw_per_degree = models.DecimalField("kW per °F", max_digits=18, decimal_places=6)
    effective_date = models.DateField()
    status = models.CharField(max_length=8, choices=Status)
    proposed_at = models.DateTimeField()
    fit = models.JSONField(default=dict, blank=True, help_text="What it was fitted on. Empty where PJM uploaded it.")

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["registration"], condition=Q(status="PENDING"), name="one_weather_factor_pending"
            ),
            models.UniqueConstraint(
                fields=["registration", "effective_date"],
                condition=Q(status="APPROVED"),
                name="one_weather_factor_a_day",
            ),
        ]

    def __str__(self) -> str:
        return f"Weather factor of registration {self.registration_id} from {self.effective_date}"

    def get_absolute_url(self) -> str:
        return reverse("baselines:factor", args=[self.pk])


class Certification(models.Model):
    """How the baseline methods last scored on the history of one version's locations."""

    class Verdict(models.TextChoices):
        CERTIFIED = "CERTIFIED", "Certified"
        FAILED = "FAILED", "Failed"
        TOO_FEW_DAYS = "TOO_FEW_DAYS", "Too little history"
        EXEMPT = "EXEMPT", "Not needed"
        WAIVED = "WAIVED", "Waived by PJM"

    CLEARING = (Verdict.CERTIFIED, Verdict.EXEMPT, Verdict.WAIVED)

    version = models.OneToOneField(Version, models.PROTECT, related_name="certification")
    verdict = models.CharField(max_length=12, choices=Verdict)
    rrmse_percent = models.DecimalField(
        "RRMSE, %", max_digits=24, decimal_places=2, null=True, blank=True, help_text="Of the version's own method."
    )
    recommended = models.CharField(max_length=30, blank=True, help_text="Set when every method was scored.")
    scores = models.JSONField(help_text="Each method's score and errors.")
    locations = models.PositiveIntegerField(help_text="How many were scored. A denial may remove some later.")
    last_date = models.DateField(null=True, blank=True, help_text="The latest of the days that were looked at.")
    scored_at = models.DateTimeField()
    waiver_reason = models.TextField(blank=True)

    class Meta:
        constraints = [
            models.CheckConstraint(condition=~Q(verdict="WAIVED", waiver_reason=""), name="a_waiver_has_a_reason")
        ]

    def __str__(self) -> str:
        return f"Certification of {self.version}"


class CertificationRun(models.Model):
    """Registrations that are waiting to be scored, in order."""

    organization = models.ForeignKey(Organization, models.PROTECT, null=True, blank=True, related_name="+")
    user = models.ForeignKey(User, models.PROTECT, null=True, blank=True, related_name="+")
    registration_ids = ArrayField(models.BigIntegerField())
    done = models.PositiveIntegerField(default=0)
    started_at = models.DateTimeField()
    finished_at = models.DateTimeField(null=True, blank=True)

    class Meta:
        indexes = [models.Index(fields=["id"], condition=Q(finished_at=None), name="unfinished_certification_runs")]

    def __str__(self) -> str:
        return f"Certification run {self.pk}"

    def get_absolute_url(self) -> str:
        return reverse("baselines:run", args=[self.pk])

    @property
    def total(self) -> int:
        return len(self.registration_ids)
