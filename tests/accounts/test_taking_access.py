"""Taking access away takes all of it, by every way in."""

from importlib import import_module

import pytest
from django.apps import apps
from django.core.management import call_command
from django.test import Client
from django.urls import reverse
from django.utils import timezone

from prdportal.accounts import audit, services, sign_in
from prdportal.accounts.actors import Actor
from prdportal.accounts.models import Access, Invitation, Membership, User
from prdportal.errors import NotAllowed
from tests.accounts.helpers import NEWCOMER, ask_for_reset, code, enrol, invite, link_in, mail_to, with_password
from tests.api.callers import Caller, token_of
from tests.pages import choose_action, form_on, forms_on
from tests.people import PASSWORD, signed_in, staff

pytestmark = pytest.mark.django_db
NEW_PASSWORD = {"password1": "another long password", "password2": "another long password"}


def is_signed_in(client):
    return client.get(reverse("today")).status_code == 200


def membership_of(actor):
    return Membership.objects.get(user=actor.user, organization=actor.organization)


def in_admin(pjm, action, record):
    form_on(choose_action(signed_in(pjm), action, record)).submit()


def reset_link(actor):
    ask_for_reset(actor.user.email)
    return link_in(mail_to(actor)[-1].body)


def reset_password(actor):
    return form_on(Client().get(reset_link(actor), follow=True)).submit(**NEW_PASSWORD, follow=True)


def block_and_unblock(pjm, actor):
    in_admin(pjm, "block", actor.user)
    in_admin(pjm, "unblock", actor.user)


def block_and_unblock_by_api(pjm, actor):
    for step in ("block", "unblock"):
        Caller(pjm).do(f"users/{membership_of(actor).pk}/{step}/")


def change_password(actor):
    client = signed_in(actor)
    client.post(reverse("account_change_password"), {"oldpassword": PASSWORD} | NEW_PASSWORD)
    assert is_signed_in(client)


WAYS = {
    "two-factor, admin": (
        lambda pjm, actor: in_admin(pjm, "reset_two_factor", actor.user),
        "two-factor sign-in was reset",
    ),
    "two-factor, API": (
        lambda pjm, actor: Caller(pjm).do(f"users/{membership_of(actor).pk}/reset-two-factor/"),
        "two-factor sign-in was reset",
    ),
    "two-factor, command": (
        lambda pjm, actor: call_command("reset_two_factor", actor.user.email),
        "two-factor sign-in was reset",
    ),
    "block, admin": (block_and_unblock, "sign-in is blocked"),
    "block, API": (block_and_unblock_by_api, "sign-in is blocked"),
    "password reset": (lambda pjm, actor: reset_password(actor), "password was changed"),
    "password change": (lambda pjm, actor: change_password(actor), "password was changed"),
}


@pytest.mark.parametrize("way", WAYS)
def test_sessions_tokens_and_reset_links_end_for_good_and_the_user_is_told(pjm, csp, lse, way):
    take_access, news = WAYS[way]
    elsewhere = Actor.of(Membership.objects.create(user=csp.user, organization=lse.organization, access=Access.ACT))
    device, programs, bystander = with_password(csp), [Caller(csp), Caller(elsewhere)], (signed_in(lse), Caller(lse))
    secret = enrol(csp)
    half_way = with_password(csp)
    link = reset_link(csp)
    assert is_signed_in(device)

    take_access(pjm, csp)

    assert not is_signed_in(device)
    assert [program.get("me/").status_code for program in programs] == [401, 401]
    assert "password1" not in Client().get(link, follow=True).text
    half_way.post(reverse("mfa_authenticate"), {"code": code(secret)})
    assert not is_signed_in(half_way)
    assert sum(news in message.subject for message in mail_to(csp)) == 1
    assert (is_signed_in(bystander[0]), bystander[1].get("me/").status_code) == (True, 200)
    assert "Revoked an API token" in [entry.action for entry in audit.trail(lse, lse.organization)]


def test_an_unblocked_user_signs_in_afresh(pjm, csp):
    block_and_unblock(pjm, csp)
    assert is_signed_in(with_password(csp))


def test_unblocking_revives_nothing_of_a_user_whom_an_earlier_release_blocked(pjm, csp):
    device, program = signed_in(csp), Caller(csp)
    User.objects.filter(pk=csp.user.pk).update(is_active=False)
    services.unblock_user(pjm, csp.user, now=timezone.now())
    assert (is_signed_in(device), program.get("me/").status_code) == (False, 401)


def test_blocking_twice_tells_the_user_once_and_unblocking_an_active_user_does_nothing(pjm, csp, rival):
    device = signed_in(rival)
    for _ in range(2):
        services.block_user(pjm, csp.user, now=timezone.now())
    services.unblock_user(pjm, rival.user, now=timezone.now())
    assert (len(mail_to(csp)), mail_to(rival), is_signed_in(device)) == (1, [], True)


def test_a_request_that_began_before_the_reset_can_make_no_token_or_invitation(pjm, csp):
    enrol(csp)
    sign_in.reset_two_factor(pjm, User.objects.get(pk=csp.user.pk), now=timezone.now())
    for make in (token_of, invite):
        with pytest.raises(NotAllowed, match="signed out"):
            make(csp)


def test_two_administrators_cannot_block_each_other(pjm):
    colleague = staff(pjm.organization)
    services.block_user(pjm, User.objects.get(pk=colleague.user.pk), now=timezone.now())
    with pytest.raises(NotAllowed):
        services.block_user(colleague, pjm.user, now=timezone.now())


def change_on_page(actor, other, access):
    return signed_in(actor).post(reverse("accounts:access", args=[membership_of(other).pk]), {"access": access})


LOSSES = {
    "removed on the page": lambda pjm, csp, inviter: change_on_page(csp, inviter, "REMOVE"),
    "removed in the admin": lambda pjm, csp, inviter: in_admin(pjm, "remove", membership_of(inviter)),
    "demoted by the API": lambda pjm, csp, inviter: Caller(csp).do(
        f"users/{membership_of(inviter).pk}/change-access/", {"access": "ACT"}
    ),
    "blocked": lambda pjm, csp, inviter: block_and_unblock(pjm, inviter),
    "device lost": lambda pjm, csp, inviter: (enrol(inviter), in_admin(pjm, "reset_two_factor", inviter.user)),
}


@pytest.mark.parametrize("loss", LOSSES)
def test_an_administrators_open_invitations_go_with_their_access(pjm, csp, loss):
    inviter = staff(csp.organization)
    theirs, a_colleagues = invite(inviter, "friend@else.example", Access.ADMIN), invite(csp)
    LOSSES[loss](pjm, csp, inviter)
    assert [Client().post(link, NEWCOMER).status_code for link in (theirs, a_colleagues)] == [404, 302]
    revoked = audit.trail(csp, csp.organization).get(action="Revoked an invitation")
    assert revoked.reason == "friend@else.example"
    assert mail_to(inviter)


def test_a_pjm_administrators_invitations_to_members_go_too_unless_they_still_manage_that_member(pjm, csp, lse):
    inviter = staff(pjm.organization)
    Membership.objects.create(user=inviter.user, organization=lse.organization, access=Access.ADMIN)
    links = [invite(inviter, organization=actor.organization) for actor in (csp, lse)]
    change_on_page(pjm, inviter, "VIEW")
    assert [Client().get(link).status_code for link in links] == [404, 200]


def test_the_upgrade_closes_the_invitations_of_administrators_who_were_removed_before_it(pjm, csp):
    leaver = staff(csp.organization)
    for number, inviter in enumerate((leaver, csp, pjm)):
        invite(inviter, f"{number}@cspa.example", organization=csp.organization)
    Invitation.objects.update(invited_by=None)
    membership_of(leaver).delete()
    import_module("prdportal.accounts.migrations.0004_find_inviters").find_inviters(apps, None)
    found = [(each.invited_by, each.closed_at is None) for each in Invitation.objects.order_by("email")]
    assert found == [(leaver.user, False), (csp.user, True), (pjm.user, True)]


def test_a_removed_administrator_cannot_finish_an_invitation(csp):
    inviter = staff(csp.organization)
    change_on_page(csp, inviter, "REMOVE")
    with pytest.raises(NotAllowed):
        invite(inviter)


def test_removal_ends_one_organizations_access_for_good_and_leaves_the_other(csp, lse):
    leaver = staff(csp.organization, Access.ACT)
    elsewhere = Actor.of(Membership.objects.create(user=leaver.user, organization=lse.organization, access=Access.ACT))
    device, programs = signed_in(leaver), [Caller(leaver), Caller(elsewhere)]
    change_on_page(csp, leaver, "REMOVE")
    assert device.get(csp.organization.get_absolute_url()).status_code == 404
    assert [message.subject for message in mail_to(leaver)] == ["[prdportal] You were removed from CSPA"]
    device.post(invite(csp, leaver.user.email))
    assert [program.get("me/").status_code for program in programs] == [401, 200]


def test_a_blocked_user_is_marked_under_our_users(pjm, csp):
    colleague, url = staff(csp.organization), csp.organization.get_absolute_url()
    assert "Blocked" not in signed_in(csp).get(url).text
    services.block_user(pjm, colleague.user, now=timezone.now())
    (row,) = [row for row in signed_in(csp).get(url).text.split("<tr>") if f"<td>{colleague.user.email}" in row]
    assert "Blocked" in row


@pytest.mark.parametrize("url", ["/", "/no-such-page/"])
def test_a_removed_user_is_offered_signing_out_and_no_start_page(csp, url):
    leaver = staff(csp.organization)
    device = signed_in(leaver)
    change_on_page(csp, leaver, "REMOVE")
    page = device.get(url)
    assert "start page" not in page.text
    assert len(forms_on(page)) == 2
    assert form_on(page).submit(follow=True).request["PATH_INFO"] == reverse("account_login")


def test_a_finished_password_reset_leads_to_signing_in(csp):
    main = reset_password(csp).text.split("<main")[1]
    assert f'href="{reverse("account_login")}"' in main
    assert is_signed_in(with_password(csp, NEW_PASSWORD["password1"]))


def test_a_password_reset_lifts_the_lock_that_wrong_passwords_set(csp):
    for _ in range(5):
        with_password(csp, "wrong")
    reset_password(csp)
    assert is_signed_in(with_password(csp, NEW_PASSWORD["password1"]))


def test_turning_two_factor_on_and_off_is_mailed(csp, django_capture_on_commit_callbacks):
    client, activate = with_password(csp), reverse("mfa_activate_totp")
    client.post(client.get(activate).url, {"password": PASSWORD})
    with django_capture_on_commit_callbacks(execute=True):
        client.post(activate, {"code": code(client.get(activate).context["form"].secret)})
        client.post(reverse("mfa_generate_recovery_codes"))
    client.post(reverse("mfa_deactivate_totp"))
    assert [message.subject.removeprefix("[prdportal] ") for message in mail_to(csp)] == [
        "Two-factor sign-in was turned on",
        "You have new recovery codes",
        "Two-factor sign-in was turned off",
    ]
