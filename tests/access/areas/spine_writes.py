from datetime import date

import time_machine
from allauth.mfa.models import Authenticator
from django.urls import reverse

from billing.demo.load_tests import METER_FILE
from billing.services import propose_bill
from prdportal.accounts.models import Membership
from prdportal.accounts.services import invite_user
from prdportal.market.clock import DAY, HOUR, at_ept
from prdportal.web.exports import csv_lines
from registrations.models import Enrolment, Registration, ReleaseRequest
from registrations.reviews.models import Review
from settlements.models import Event, Settlement
from settlements.prices.models import Position
from tests.access.areas import one
from tests.access.writes import File, NoWrite, Write, previewed
from tests.people import staff

REASON = {"reason": "The customer asked for it."}
PERMIT = File("air.pdf", b"%PDF-1.4 air permit")
PRICES = File("prices.csv", b"pnode_id,market,time,minutes,lmp\n51297,DA,2026-01-05 10:00,60,41.5\n")
FINDINGS = {"in_alm": False, "under_other_contract": False}


def routes_that_only_read(stage, found):
    yield NoWrite("healthz api:schema api:reference api:no_such_address", "They answer any method, and only read.")
    yield NoWrite("accounts:own_organization accounts:switch accounts:notice", "They change the session at most.")


def organizations(stage, found):
    member = {"customer_id": 1501, "code": "CSPC", "name": "Example Newcomer", "roles": ["CSP"]}
    yield Write("organizations.create", member)
    yield Write("organizations.change", {"name": "Example Curtailment Partners"})
    yield Write("accounts:two_factor organizations.sign_in_rules", {"required": True})


def invitations(stage, found):
    yield Write("accounts:invite organizations.invite", {"email": "ada@cspa.example", "access": "ACT"})
    yield Write("accounts:revoke invitations.revoke")
    csp = stage.staff["CSPA"]
    link = invite_user(csp, csp.organization, email="grace@cspa.example", access="VIEW", now=stage.now)
    token, password = link.rstrip("/").rpartition("/")[2], "a long new password"
    joining = {"name": "Grace", "password": password}
    yield Write("accounts:join", joining, on={"token": token}, by="signed-out")


def users(stage, found):
    colleague = staff(found["organization"], "ACT")
    membership = Membership.objects.get(user=colleague.user)
    Authenticator.objects.create(user=colleague.user, type=Authenticator.Type.TOTP, data={})
    yield Write("accounts:access users.change_access", {"access": "VIEW"}, on=membership)
    yield Write("users.reset_two_factor", on=membership)
    yield Write("users.block", on=membership, keep=True)
    yield Write("users.unblock", on=membership)


def tokens_and_saved_filters(stage, found):
    yield Write("api:new_token", {"name": "Nightly export", "days": 30, "read_only": True}, by="all viewers")
    yield Write("api:revoke_token tokens.revoke")
    drafts = {"name": "Drafts", "url": "/registrations/?status=DRAFT"}
    yield Write("search:save", drafts, by="all viewers")
    yield Write("saved-filters.create", drafts)
    yield Write("search:remove saved-filters.remove")


def reference_data(stage, found):
    yield Write("pnodes.create", {"id": 77001, "name": "Example bus", "zone": "PECO"}, keep=True)
    yield Write("pnodes.change", {"name": "PECO zone"})
    yield Write("zones.create", {"code": "PECO-N", "parent": "PECO", "pnode": 77001})
    yield Write("zones.change", {"aliases": "PE, PHILA"})
    yield Write("load-areas.create", {"code": "NORTH", "member": stage.members["LSEA"]})
    yield Write("load-areas.change", {"member": stage.members["LSEB"]})
    yield Write("holidays.create", {"date": date(2027, 3, 3), "name": "Founders' Day"})
    yield Write("holidays.change", {"name": "Renamed Day"})
    yield Write("holidays.remove")
    yield Write("parameters.create", {"name": "nbt_price", "effective_from": date(2027, 1, 1), "value": "30"})
    yield Write("parameters.retire")


def uploads(stage, found):
    yield Write("imports:new", {"file": PRICES})
    yield Write("uploads.create", {"kind": "prices", "file": PRICES})
    yield Write("imports:discard uploads.discard")
    yield Write("imports:recheck uploads.recheck", {"unit": "kW"})
    readings = "".join(csv_lines(stage.files[METER_FILE])).encode()
    yield Write("imports:commit uploads.commit", on=previewed(stage.staff["CSPA"], "meter", readings, now=stage.now))


def drafts(stage, found):
    basics = {"program": "EMERGENCY", "edc": stage.members["EDCA"], "zone": "PECO", "name": "Example Laundry"}
    basics["effective_date"] = stage.today + 30 * DAY
    site = {"account": "0055001", "customer_name": "Example Laundry", "lse": stage.members["LSEA"], "reduction_kw": 250}
    metering = {
        "metering": "EDC",
        "baseline": found["draft"].versions.get().baseline,
        "weather_sensitive": False,
        "loss_factor": "1.07",
    }
    sites = File("sites.csv", b"account,customer_name,lse,reduction_kw\n0055002,Example Bakery,LSEA,120\n")
    yield Write("registrations:new registrations.create", basics)
    yield Write("registrations:edit-basics registrations.change", basics)
    yield Write("registrations:edit-locations", site)
    yield Write("registrations:edit-file registrations.add_locations_file", {"file": sites})
    yield Write("registrations:edit-operation", {"method": "REDUCTION", "minutes_to_reduce": 60, "in_alm": False})
    yield Write("registrations:edit-metering", metering)
    yield Write("registrations:edit-permits registrations.attach_permit", {"file": PERMIT})
    yield Write("permits.remove")
    yield Write("registrations:discard registrations.discard")
    yield Write("registrations:edit-check registrations.submit")


def changes_to_registrations(stage, found):
    ours = Registration.objects.filter(provider__code="CSPA", edc__code="EDCA")
    ending = ours.filter(status="CONFIRMED", versions__terminate_date__isnull=False).order_by("-pk")[0]
    yield Write("registrations:revise registrations.revise")
    yield Write("registrations:copy registrations.copy")
    yield Write("registrations:terminate registrations.terminate", REASON | {"last_date": stage.today + 30 * DAY})
    yield Write("registrations:extend registrations.extend", {"terminate_date": stage.today + 90 * DAY}, on=ending)
    yield Write("registrations:withdraw registrations.withdraw", on=ours.filter(status="PENDING"))
    yield Write("registrations:dispute registrations.dispute", REASON, on=ours.filter(status="DENIED"))


def reviews(stage, found):
    review = Review.objects.filter(
        kind="registration", status="OPEN", reviewer__code="EDCA", provider__code="CSPA"
    ).latest("deadline_at")
    figures = {"pnode_id": 51297, "loss_factor": "1.05"}
    yield Write("registrations:review", FINDINGS | figures | {"answer": "accept"}, on=review)
    yield Write("registration-reviews.accept", FINDINGS | figures, on=review)
    yield Write("registration-reviews.correct", figures, on=review)
    yield Write("registration-reviews.deny reviews.deny", REASON, on=review)
    yield Write("reviews.accept", on=review)
    yield Write("reviews.accept_several", {"ids": [review]})
    yield Write("reviews.deny_several", REASON | {"ids": [review]})
    yield Write("reviews:queue", {"reviews": [review], "answer": "accept"}, by="edc")


def releases(stage, found):
    yield Write("registrations:release", {"answer": "accept"})
    theirs = one(
        Enrolment.objects.filter(
            registration__provider__code="CSPB", registration__program="EMERGENCY", registration__edc__code="EDCA"
        )
    )
    wanted = {"edc": stage.members["EDCA"], "account": theirs.location.account, "wanted_date": stage.today + 30 * DAY}
    yield Write("registrations:release-new release-requests.create", REASON | wanted, keep=True)
    ours = ReleaseRequest.objects.latest("pk")
    yield Write("registrations:release-dispute release-requests.dispute", REASON, on=ours, by="csp")
    yield Write("registrations:release-withdraw release-requests.withdraw", on=ours, by="csp")


def tests(stage, found):
    start_at = at_ept(stage.today + 14 * DAY, 14)
    test = {"type": "RETEST", "start_at": start_at, "end_at": start_at + 2 * HOUR}
    yield Write(
        "settlements:schedule events.schedule_test",
        test | {"registration_ids": str(found["registration"].pk)},
        keep=True,
    )
    scheduled = Event.objects.latest("pk")
    yield Write("settlements:acknowledge events.acknowledge", on=scheduled)
    yield Write("settlements:cancel events.cancel", REASON, on=scheduled)


def settlements(stage, found):
    ours = Settlement.objects.filter(registration__provider__code="CSPA", registration__enrolments__lse__code="LSEA")
    ready = one(ours.filter(status="READY"))
    summary = stage.personas["csp"].hidden_value(reverse("settlements:submit_all"), "summary")
    yield Write("settlements:submit_all settlements.submit_all", {"summary": summary}, by="csp")
    yield Write("settlements:list", {"settlements": [f"{ready.pk}-{ready.revision}"]}, by="csp")
    yield Write("settlements.submit_several", {"ids": [ready]})
    with time_machine.travel(stage.now + 90 * DAY):
        yield Write("settlements:admit settlements.admit_late", REASON, on=ready)
    yield Write("settlements:submit settlements.submit", on=ready, keep=True)
    yield Write("settlements:withdraw settlements.withdraw", on=ready)
    asked = Review.objects.filter(kind="settlement", subject_id=ready.pk, status="OPEN")
    acceptance = {"review": asked.get(reviewer__code="LSEA"), "answer": "accept"}
    yield Write("settlements:answer settlements.answer", acceptance, on=ready, by="lse")
    denial = REASON | {"review": asked.get(reviewer__code="EDCA"), "answer": "deny"}
    yield Write("settlements:answer settlements.answer", denial, on=ready, by="edc", keep=True)
    yield Write("settlements:dispute settlements.dispute", REASON, on=ready)


def bills(stage, found):
    yield Write("billing:propose bills.propose")
    propose_bill(stage.approver, found["draft-bill"], now=stage.now)
    yield Write("billing:send_back bills.send_back", REASON)
    yield Write("billing:issue bills.issue")


def blocked_bills(stage, found):
    """With no load, nobody can be charged."""
    Position.objects.current().filter(hour_beginning_at__gte=at_ept(stage.last_month, 0)).update(
        superseded_at=stage.now
    )
    yield Write("billing:draft bills.draft", keep=True)
    blocked = one(found["draft-bill"].pools.filter(state="BLOCKED"))
    yield Write("billing:defer bills.defer", REASON | {"keys": [blocked.key]})
