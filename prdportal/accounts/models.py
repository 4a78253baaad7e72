from collections.abc import Iterator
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
    sign_in_generation = models.PositiveIntegerField(
        default=0, db_default=0, editable=False, help_text="Raising it ends every session and reset link."
    )

    objects: ClassVar[UserManager] = UserManager()
    USERNAME_FIELD = EMAIL_FIELD = "email"

    class Meta:
        ordering = ["email"]
        constraints = [models.CheckConstraint(condition=Q(email=Lower("email")), name="user_email_lower_case")]

    def __str__(self) -> str:
        return self.name or self.email

    def get_session_auth_hash(self) -> str:
        return self.with_generation(super().get_session_auth_hash())

    def get_session_auth_fallback_hash(self) -> Iterator[str]:
        return map(self.with_generation, super().get_session_auth_fallback_hash())

    def with_generation(self, value: str) -> str:
        """Tie a session's or a link's hash to this generation. The first adds nothing, so an upgrade ends none."""
        return f"{value}:{self.sign_in_generation}" if self.sign_in_generation else value


class Access(models.TextChoices):
    VIEW = "VIEW", "View only"
    ACT = "ACT", "May act"
    ADMIN = "ADMIN", "Administrator"


def newest_notice_id() -> int:
    """Where a new membership starts reading, so that what was sent before it is not unread."""
    return Notice.objects.aggregate(newest=models.Max("pk", default=0))["newest"]


class Membership(models.Model):
    """A user's place in one organization."""

    user = models.ForeignKey(User, models.CASCADE, related_name="memberships")
    organization = models.ForeignKey(Organization, models.PROTECT, related_name="memberships")
    access = models.CharField(max_length=5, choices=Access)
    last_read_notice_id = models.BigIntegerField(default=newest_notice_id, editable=False)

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
    invited_by = models.ForeignKey(User, models.PROTECT, null=True, blank=True, related_name="+")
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
    emailed_at = models.DateTimeField("put in digests at", null=True, blank=True)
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


class Mail(models.Model):
    """One message to one address, and what became of it."""

    class Kind(models.TextChoices):
        DIGEST = "DIGEST", "Digest of notices"
        ALERT = "ALERT", "Price alert"
        INVITATION = "INVITATION", "Invitation"
        PASSWORD_RESET = "PASSWORD_RESET", "Password reset"
        SECURITY = "SECURITY", "Security message"

    class Status(models.TextChoices):
        WAITING = "WAITING", "Waiting"
        SENDING = "SENDING", "Sending"
        SENT = "SENT", "Sent"
        SAVED = "SAVED", "Saved as a file"
        FAILED = "FAILED", "Failed"
        UNCONFIRMED = "UNCONFIRMED", "Not confirmed"
        CANCELLED = "CANCELLED", "Cancelled"

    kind = models.CharField(max_length=14, choices=Kind)
    address = models.EmailField()
    user = models.ForeignKey(User, models.CASCADE, null=True, blank=True, related_name="mails")
    invitation = models.OneToOneField(Invitation, models.CASCADE, null=True, blank=True, related_name="mail")
    organization = models.ForeignKey(
        Organization,
        models.PROTECT,
        null=True,
        blank=True,
        related_name="+",
        help_text="Blank for mail about the user's own sign-in.",
    )
    encrypted_text = models.TextField(blank=True, editable=False, help_text="Erased once it is sent or cancelled.")
    status = models.CharField(max_length=11, choices=Status, default=Status.WAITING)
    attempts = models.PositiveSmallIntegerField(default=0)
    problem = models.TextField(blank=True, help_text="Why the last attempt failed.")
    created_at = models.DateTimeField()
    due_at = models.DateTimeField(help_text="While it is waiting, when it is tried next.")
    attempted_at = models.DateTimeField("last tried at", null=True, blank=True)

    class Meta:
        verbose_name_plural = "mail"
        indexes = [
            models.Index(fields=["status"], condition=Q(status__in=["WAITING", "SENDING"]), name="mail_to_send"),
            models.Index(fields=["organization"], condition=~Q(problem=""), name="mail_with_a_problem"),
            models.Index(fields=["address", "attempted_at"], name="mail_by_address"),
        ]

    def __str__(self) -> str:
        return f"{self.get_kind_display()} to {self.address}"

    @property
    def can_be_retried(self) -> bool:
        return self.status in (self.Status.FAILED, self.Status.UNCONFIRMED)
