from datetime import date

import time_machine
from allauth.mfa.models import Authenticator
from django.test import override_settings

from billing.models import BillingRun
from billing.services import propose_bill
from prdportal.accounts.models import Invitation, Membership
from prdportal.accounts.services import invite_user
from prdportal.api.models import Token
from prdportal.market.clock import DAY
from prdportal.market.models import Holiday, LoadArea, Parameter, Pnode, Zone
from registrations.directory.models import Profile
from registrations.models import Registration
from registrations.prd.models import Lda, OfferedLocation, Plan, WholesaleArea
from registrations.reviews.models import Review
from settlements.baselines.models import Certification
from settlements.compliance.models import Declaration
from settlements.feeds.models import Fetch
from settlements.models import Settlement
from settlements.prices.models import AreaLoad, Position, Price
from tests.access.areas import one, records_of
from tests.access.writes import Write, previewed
from tests.people import staff


def members_and_users(stage, found):
    csp = stage.staff["CSPA"]
    member = {"customer_id": 1501, "code": "CSPC", "name": "Example Newcomer", "roles": ["CSP"], "standing": "FULL"}
    yield Write("admin:accounts_organization_add admin:accounts_organization_change", member, on=csp.organization)
    invite_user(csp, csp.organization, email="ada@cspa.example", access="ACT", now=stage.now)
    yield Write("admin:accounts_invitation.revoke", on=Invitation.objects.filter(email="ada@cspa.example"))
    yield Write("admin:accounts_mail.retry", on=records_of("mail", stage)["failed"])
    yield Write("admin:api_token.revoke", on=Token.objects.filter(membership__user=csp.user))
    user = staff(csp.organization, "ACT").user
    Authenticator.objects.create(user=user, type=Authenticator.Type.TOTP, data={})
    yield Write("admin:accounts_membership.remove", on=Membership.objects.filter(user=user))
    yield Write("admin:accounts_user.reset_two_factor", on=user)
    yield Write("admin:accounts_user.block", on=user, keep=True)
    yield Write("admin:accounts_user.unblock", on=user)
    yield Write("admin:directory_profile.unlist", on=Profile.objects.filter(listed=True))


def places(stage, found):
    bus = {"id": 77001, "name": "Example bus", "zone": "PECO"}
    yield Write("admin:market_pnode_add", bus, keep=True)
    yield Write("admin:market_pnode_change", bus | {"name": "Renamed bus"}, on=Pnode.objects.filter(pk=77001))
    zone = {"code": "PECO-N", "parent": "PECO", "pnode": 77001}
    yield Write("admin:market_zone_add", zone, keep=True)
    yield Write("admin:market_zone_change", zone | {"aliases": "NORTH"}, on=Zone.objects.filter(pk="PECO-N"))
    area = {"code": "NORTH", "member": stage.members["LSEA"]}
    yield Write("admin:market_loadarea_add admin:market_loadarea_change", area, on=LoadArea.objects.all())
    lda = {"code": "PSEG", "name": "Public Service", "parent": Lda.objects.get(code="EMAAC")}
    yield Write("admin:prd_lda_add", lda, keep=True)
    yield Write("admin:prd_lda_change", lda | {"name": "Renamed"}, on=Lda.objects.filter(code="PSEG"))
    wholesale = {"lse": stage.members["LSEA"], "zone": "BGE"}
    yield Write("admin:prd_wholesalearea_add", wholesale, keep=True)
    yield Write("admin:prd_wholesalearea_change", wholesale | {"zone": "DOM"}, on=WholesaleArea.objects.all())
    yield Write("admin:prd_wholesalearea.remove", on=WholesaleArea.objects.all())


def holidays_and_parameters(stage, found):
    holiday, later = {"date": date(2027, 3, 3), "name": "Founders' Day"}, Holiday.objects.filter(date__year=2030)
    yield Write("admin:market_holiday_add admin:market_holiday_change", holiday, on=later)
    yield Write("admin:market_holiday.remove", on=later)
    price = {"name": "nbt_price", "effective_from": date(2027, 1, 1), "value": "30"}
    in_force = Parameter.objects.current().filter(name="nbt_price")
    yield Write("admin:market_parameter_add admin:market_parameter_change", price, on=in_force)
    yield Write("admin:market_parameter.retire", on=in_force)


def market_data(stage, found):
    checked = previewed(stage.analyst, "pnodes", b"pnode_id,pnode_name\n77001,NORTH BUS\n", now=stage.now)
    yield Write("admin:imports_upload.recheck admin:imports_upload.discard", on=checked)
    with override_settings(DATA_MINER_KEY="made-up"):
        yield Write("admin:feeds_fetch.retry", on=Fetch.objects.all())
    for model in (Price, Position, AreaLoad):
        yield Write(f"admin:prices_{model._meta.model_name}.withdraw", on=model.objects.current())


def registrations(stage, found):
    yield Write("admin:prd_plan.approve", on=Plan.objects.filter(status="PENDING"))
    yield Write("admin:prd_offeredlocation.unlist", on=OfferedLocation.objects.all())
    yield Write("admin:baselines_certification.score_again", on=Certification.objects.all())
    review = one(Review.objects.filter(kind="registration", status="OPEN", deadline_at__isnull=False))
    with time_machine.travel(review.deadline_at + DAY):
        yield Write("admin:reviews_review.run_timer", on=review)
        overdue = Registration.objects.filter(pk=review.subject_id)
        yield Write("admin:registrations_registration.run_timer", on=overdue)


def settlements(stage, found):
    Price.objects.current().filter(market="RT").update(superseded_at=stage.now)
    yield Write("admin:settlements_settlement.recompute", on=Settlement.objects.filter(status="READY"))
    yield Write("admin:compliance_declaration.assess", on=Declaration.objects.exclude(confirmed=None))


def bills(stage, found):
    bill = one(BillingRun.objects.filter(status="DRAFT"))
    yield Write("admin:billing_billingrun.draft admin:billing_billingrun.propose", on=bill)
    propose_bill(stage.approver, bill, now=stage.now)
    yield Write("admin:billing_billingrun.issue", on=bill)
