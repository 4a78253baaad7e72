from typing import ClassVar

import pgtrigger
from django.contrib.auth.base_user import AbstractBaseUser, BaseUserManager
from django.contrib.postgres.fields import ArrayField
from django.core.serializers.json import DjangoJSONEncoder
from django.core.validators import RegexValidator
from django.db import models
from django.db.models import Q
from django.db.models.functions import Lower
from django.urls import reverse

from prdportal.triggers import never_truncated

OPERATOR_CUSTOMER_ID = 0


class Role(models.TextChoices):
    CSP = "CSP", "CSP"
    EDC = "EDC", "EDC"
    LSE = "LSE", "LSE"
    PJM = "PJM", "PJM"


MEMBER_ROLES = (Role.CSP, Role.EDC, Role.LSE)


class Organization(models.Model):
    """A PJM member, or PJM itself."""

    class Standing(models.TextChoices):
        FULL = "FULL", "Full member"
        SPECIAL = "SPECIAL", "Special member"

    customer_id = models.PositiveBigIntegerField("customer ID", unique=True)
    code = models.CharField(
        max_length=12,
        validators=[RegexValidator(r"\A[A-Za-z0-9][A-Za-z0-9_-]*\Z", "Use letters, digits, - and _ only.")],
        help_text="Names the member in files. MSRS reports show its first six characters.",
    )
    name = models.CharField(max_length=200)
    roles = ArrayField(models.CharField(max_length=3, choices=Role), default=list, blank=True)
    standing = models.CharField("membership", max_length=7, choices=Standing, default=Standing.FULL)
    zones = models.ManyToManyField("market.Zone", blank=True, related_name="edcs", help_text="An EDC's zones.")
    requires_two_factor = models.BooleanField("requires two-factor sign-in", default=False, db_default=False)

    class Meta:
        ordering = ["code"]
        constraints = [
            models.UniqueConstraint(
                Lower("code"), name="organization_code_once", violation_error_message="Another member has this code."
            )
        ]

    def __str__(self) -> str:
        return f"{self.name} ({self.code})"

    def get_absolute_url(self) -> str:
        return reverse("accounts:organization", args=[self.pk])

    @property
    def is_pjm(self) -> bool:
        return Role.PJM in self.roles


class UserManager(BaseUserManager["User"]):
    def get_by_natural_key(self, username: str | None) -> "User":
        return self.get(email__iexact=username)


class User(AbstractBaseUser):
    email = models.EmailField(unique=True)
    name = models.CharField(max_length=200)
    is_active = models.BooleanField("may sign in", default=True)

    objects: ClassVar[UserManager] = UserManager()
    USERNAME_FIELD = EMAIL_FIELD = "email"

    class Meta:
        ordering = ["email"]
        constraints = [models.CheckConstraint(condition=Q(email=Lower("email")), name="user_email_lower_case")]

    def __str__(self) -> str:
        return self.name or self.email


class Access(models.TextChoices):
    VIEW = "VIEW", "View only"
    ACT = "ACT", "May act"
    ADMIN = "ADMIN", "Administrator"


class Membership(models.Model):
    """A user's place in one organization."""

    user = models.ForeignKey(User, models.CASCADE, related_name="memberships")
    organization = models.ForeignKey(Organization, models.PROTECT, related_name="memberships")
    access = models.CharField(max_length=5, choices=Access)
    last_read_notice_id = models.BigIntegerField(default=0, editable=False)

    class Meta:
        ordering = ["pk"]
        constraints = [models.UniqueConstraint(fields=["user", "organization"], name="one_membership_each")]

    def __str__(self) -> str:
        return f"{self.user} at {self.organization.code}"


class Invitation(models.Model):
    """A one-time link. Only the token's hash is kept. A blank email makes the first PJM administrator."""

    organization = models.ForeignKey(Organization, models.PROTECT, related_name="invitations")
    email = models.EmailField(blank=True)
    access = models.CharField(max_length=5, choices=Access)
    token_hash = models.CharField(max_length=64, unique=True, editable=False)
    created_at = models.DateTimeField()
    expires_at = models.DateTimeField()
    closed_at = models.DateTimeField(null=True, blank=True, help_text="When it was accepted or revoked.")

    def __str__(self) -> str:
        return f"Invitation of {self.email or 'the first administrator'} to {self.organization.code}"


class AuditEntry(models.Model):
    subject_type = models.CharField(max_length=60)
    subject_id = models.CharField(max_length=40)
    action = models.CharField(max_length=80)
    at = models.DateTimeField()
    user = models.ForeignKey(User, models.PROTECT, null=True, blank=True, related_name="+")
    organization = models.ForeignKey(Organization, models.PROTECT, null=True, blank=True, related_name="+")
    reason = models.TextField(blank=True)
    changes = models.JSONField(default=dict, blank=True, encoder=DjangoJSONEncoder, help_text="Label: [old, new].")
    audience = ArrayField(
        models.BigIntegerField(),
        null=True,
        blank=True,
        help_text="The organizations that may see it, besides PJM. Null means everyone who may see the subject.",
    )

    class Meta:
        verbose_name_plural = "audit entries"
        indexes = [models.Index(fields=["subject_type", "subject_id"])]
        triggers = [
            pgtrigger.Protect(name="audit_is_append_only", operation=pgtrigger.Update | pgtrigger.Delete),
            never_truncated(),
        ]

    def __str__(self) -> str:
        return f"{self.action}: {self.subject_type} {self.subject_id}"


class Notice(models.Model):
    """A message to an organization, shown in the portal and mailed in its users' next digest."""

    organization = models.ForeignKey(Organization, models.PROTECT, related_name="notices")
    text = models.TextField()
    url = models.CharField(max_length=300, blank=True)
    created_at = models.DateTimeField()
    emailed_at = models.DateTimeField(null=True, blank=True)
    once_key = models.CharField(max_length=200, blank=True, help_text="A second notice with this key is dropped.")

    class Meta:
        indexes = [
            models.Index(fields=["organization", "-id"]),
            models.Index(fields=["organization"], condition=Q(emailed_at=None), name="notices_to_mail"),
        ]
        constraints = [
            models.UniqueConstraint(fields=["organization", "once_key"], condition=~Q(once_key=""), name="notice_once")
        ]

    def __str__(self) -> str:
        return self.text
