from django.contrib.postgres.fields import ArrayField
from django.core.exceptions import ValidationError
from django.core.validators import RegexValidator
from django.db import models
from django.db.models import Q

from prdportal.imports.models import VersionedInput
from prdportal.market.parameters import DEFINITIONS, parameter_choices


class Pnode(models.Model):
    id = models.BigIntegerField("pnode ID", primary_key=True)
    name = models.CharField(max_length=100, blank=True)
    kind = models.CharField(max_length=40, blank=True)
    zone = models.ForeignKey("Zone", models.PROTECT, null=True, blank=True, related_name="pnodes")

    class Meta:
        ordering = ["id"]

    def __str__(self) -> str:
        return f"{self.name} ({self.id})" if self.name else str(self.id)


class Zone(models.Model):
    """A zone, or with a parent a sub-zone. The code is the key, so `zone_id` reads as "PECO" everywhere."""

    code = models.CharField(
        primary_key=True,
        max_length=30,
        validators=[RegexValidator(r"\A[A-Z0-9][A-Z0-9 _-]*\Z", "Use capitals, digits, spaces, - and _ only.")],
    )
    parent = models.ForeignKey(
        "self", models.PROTECT, null=True, blank=True, related_name="sub_zones", help_text="Set for a sub-zone."
    )
    pnode = models.ForeignKey(Pnode, models.PROTECT, related_name="+", help_text="The zone's own pricing node.")
    aliases = ArrayField(
        models.CharField(max_length=30), default=list, blank=True, help_text="Other spellings, with commas between."
    )

    class Meta:
        ordering = ["code"]

    def __str__(self) -> str:
        return self.code

    def clean(self) -> None:
        if self.parent and (self.parent.parent_id or self.parent_id == self.code):
            raise ValidationError({"parent": "Choose a whole zone: a sub-zone cannot have sub-zones."})
        self.aliases = [alias.strip().upper() for alias in self.aliases]
        spellings = [self.code, *self.aliases]
        others = Zone.objects.exclude(code=self.code)
        if clash := others.filter(Q(code__in=spellings) | Q(aliases__overlap=spellings)).first():
            raise ValidationError(f"Zone {clash} already goes by one of these names.")


class LoadArea(models.Model):
    """Assigns the rows of PJM's metered load file that carry this code to a member."""

    code = models.CharField(primary_key=True, max_length=30)
    member = models.ForeignKey("accounts.Organization", models.PROTECT, related_name="load_areas")

    class Meta:
        ordering = ["code"]

    def __str__(self) -> str:
        return self.code

    def clean(self) -> None:
        self.code = self.code.strip().upper()


class Holiday(models.Model):
    """A day that does not count toward deadlines. Baselines use NERC holidays instead."""

    date = models.DateField(unique=True)
    name = models.CharField(max_length=100)

    class Meta:
        ordering = ["date"]

    def __str__(self) -> str:
        return f"{self.name}, {self.date}"


class Parameter(VersionedInput):
    name = models.CharField(max_length=60, choices=parameter_choices)
    zone = models.ForeignKey(
        Zone, models.PROTECT, null=True, blank=True, related_name="+", help_text="Blank means all zones."
    )
    effective_from = models.DateField()
    value = models.CharField(max_length=40)

    class Meta:
        ordering = ["name", "zone_id", "-effective_from"]
        constraints = [
            models.UniqueConstraint(
                fields=["name", "zone", "effective_from"],
                condition=Q(superseded_at=None),
                nulls_distinct=False,
                name="one_current_parameter",
            )
        ]

    def __str__(self) -> str:
        return f"{self.name} for {self.zone_id or 'all zones'} from {self.effective_from}"

    def clean(self) -> None:
        if self.name in DEFINITIONS and self.value:
            try:
                DEFINITIONS[self.name].parse(self.value)
            except ValueError as error:
                raise ValidationError({"value": str(error)}) from None
