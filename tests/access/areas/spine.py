"""The records that the walk asks for. Each has CSPA, EDCA and LSEA as its parties, unless its name says otherwise."""

from io import BytesIO

from billing.models import BillingRun, Entry
from prdportal.accounts.models import Invitation, Membership, Notice
from prdportal.accounts.services import invite_user
from prdportal.api.models import Token
from prdportal.imports.services import receive_upload
from prdportal.market.models import Holiday, LoadArea, Parameter
from prdportal.search.services import save_filter
from registrations.models import Registration, ReleaseRequest
from registrations.reviews.models import Review
from registrations.services.drafts import attach_permit
from settlements.metering.models import Meter
from settlements.models import Event, Settlement
from tests.access.areas import one


def records(stage):
    csp, now = stage.staff["CSPA"], stage.now
    ours = Registration.objects.filter(provider__code="CSPA", edc__code="EDCA", enrolments__lse__code="LSEA")
    confirmed = one(ours.filter(status="CONFIRMED", program="EMERGENCY"))
    draft = one(Registration.objects.filter(provider__code="CSPA", status="DRAFT"))
    amendment = one(ours.filter(versions__amends__isnull=False)).versions.latest("number")
    issued = Entry.objects.filter(pool__run__status="ISSUED")
    credit = one(issued.filter(member__code="CSPA", line_item=2246))
    invite_user(csp, csp.organization, email="new@cspa.example", access="ACT", now=now)
    statement = {"pk": credit.line.statement_id, "report": "billing_statement", "extension": "csv"}
    month = {"first_date": stage.billed_month, "last_date": stage.last_month, "member": "CSPA"}
    meter_file = BytesIO(b"account,time,kwh\nnobody,2025-08-01 00:00,1\n")
    return {
        "help": {"name": "api"},
        "bad-link": {"key": "x", "uidb36": "1", "token": "x"},
        "sign-in-step": {"provider_id": "sso"},
        "organization": csp.organization,
        "membership": Membership.objects.filter(organization=csp.organization, access="VIEW"),
        "invitation": Invitation.objects.filter(organization=csp.organization),
        "notice": Notice.objects.filter(organization=csp.organization),
        "token": Token.objects.filter(membership__user=csp.user),
        "saved-filter": save_filter(csp, name="Pending", url="/registrations/?status=PENDING"),
        "zone": {"pk": "PECO"},
        "pnode": {"pk": 51297},
        "load-area": LoadArea.objects.get_or_create(code="WALK", member=stage.members["LSEA"])[0],
        "holiday": Holiday.objects.all(),
        "parameter": Parameter.objects.current(),
        "pjm-kind": {"kind": "prices", "pk": "prices", "body": {"kind": "prices"}},
        "upload": receive_upload(csp, "meter", file_name="m.csv", content=meter_file, options={}, now=now),
        "registration": confirmed,
        "amendment": amendment,
        "draft": draft,
        "permit": attach_permit(csp, draft, file_name="permit.pdf", content=b"%PDF-1.4", now=now),
        "edc-review": Review.objects.filter(
            kind="registration", status="OPEN", reviewer__code="EDCA", provider__code="CSPA"
        ),
        "release-of-ours": ReleaseRequest.objects.filter(held_by__provider__code="CSPA"),
        "event": Event.objects.filter(type="TEST", participations__registration=confirmed),
        "settlement": Settlement.objects.filter(registration=confirmed, status="CONFIRMED"),
        "meter": Meter.objects.filter(location__enrolments__registration=confirmed),
        "draft-bill": BillingRun.objects.filter(status="DRAFT"),
        "statement": statement,
        "statement-report": statement | {"query": {"name": "billing_statement"}},
        "dated-report": {"pk": "load_response_summary", "query": month},
        "line": credit.line,
        "entry": credit,
        "pool": one(issued.filter(member__code="LSEA", line_item=1246)).pool,
    }
