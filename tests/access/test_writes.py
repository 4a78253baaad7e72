"""Every write, with valid input and a record in the right state: it works for those entitled, and for nobody else."""

from collections import defaultdict
from importlib import import_module
from inspect import getmembers, isgeneratorfunction

import pytest
from django.contrib import admin
from django.urls import reverse

from prdportal.web.admin import EditableAdmin
from tests.access.areas import AREAS, arguments_of, one, records_of
from tests.access.expectations import REFUSED, Expectation, people, stated
from tests.access.personas import STRANGER, Answer
from tests.access.targets import targets
from tests.access.writes import NoWrite, encoded
from tests.databases import PACKAGES
from tests.world import undone

ADMIN = Expectation("", {"pjm"}, {"pjm"})
TRAILS = {"accounts_auditentry", "django_admin_log"}


def write_routes():
    """By name, what takes a POST. allauth's own views are its to test, and tests/core goes through signing in."""
    found = defaultdict(list)
    for name, route, endpoint in targets():
        is_ours = (route.page or route.view).__module__.startswith(PACKAGES)
        if endpoint.method == "post" if endpoint else is_ours and (not route.page or hasattr(route.page, "post")):
            found[name].append(route)
    return found


def admin_writes():
    """Each form by its route's name, and each action as `admin:APP_MODEL.ACTION`."""
    for model, screen in admin.site._registry.items():
        prefix = f"admin:{model._meta.app_label}_{model._meta.model_name}"
        yield from (f"{prefix}.{action}" for action in screen.actions)
        if isinstance(screen, EditableAdmin):
            yield from (f"{prefix}_add", f"{prefix}_change")


@pytest.mark.django_db
@pytest.mark.parametrize("area", AREAS)
def test_each_write_works_for_those_entitled_and_for_nobody_else(stage, area):
    expectations, routes = stated(area), write_routes()
    if not (wanted := expectations.keys() & routes):
        return
    found = {name: one(each) for name, each in records_of(area, stage).items()}

    def requests(name, write):
        expectation = expectations[name]
        arguments = arguments_of(write.on or found.get(expectation.sample, {}))
        for route in routes[name]:
            url = reverse(route.name, kwargs={each: arguments[each] for each in route.arguments})
            yield expectation, url, write.body

    assert_all_work(stage, f"{area}_writes", wanted, requests, found)


@pytest.mark.django_db
def test_each_form_and_action_of_the_admin_works_for_pjm_staff_who_may_act(stage):
    def requests(name, write):
        screen, _, action = name.partition(".")
        if action:
            yield ADMIN, reverse(f"{screen}_changelist"), {"action": action, "_selected_action": one(write.on)}
        else:
            yield ADMIN, reverse(name, args=[one(write.on).pk] if name.endswith("_change") else []), write.body

    assert_all_work(stage, "admin_writes", set(admin_writes()), requests, {})


def assert_all_work(stage, module, wanted, requests, found):
    faults, tried = [], set()
    for scene in scenes_in(import_module(f"tests.access.areas.{module}")):
        with undone():
            for write in scene(stage, found):
                tried.update(write.names.split())
                if isinstance(write, NoWrite):
                    continue
                sent = [(name, *request) for name in write.names.split() for request in requests(name, write)]
                wrong = [f"{name}: {fault}" for name, *request in sent for fault in faults_of(stage, write, *request)]
                faults += wrong
                if write.keep and not _keep(stage, write, *sent[0][1:]):
                    break
    if untried := wanted - tried:
        faults.append(f"{module}.py has no write for: {' '.join(sorted(untried))}")
    assert not faults, "\n".join(faults)
    assert tried == wanted


def scenes_in(module):
    return [scene for _, scene in getmembers(module, isgeneratorfunction) if scene.__module__ == module.__name__]


def entitled_to(write, expectation):
    entitled = people(write.by) or expectation.actors
    assert entitled, f"Say who may do {write.names}, with `by`."
    return entitled


def faults_of(stage, write, expectation, url, body):
    entitled = entitled_to(write, expectation)
    for persona in stage.personas.values():
        answer = persona.ask("post", url, encoded(body, for_api=url.startswith("/api/")))
        if persona.name in entitled:
            fault = fault_of_entitled(answer)
        else:
            may_try = expectation.public or persona.name in expectation.actors or persona.role in expectation.readers
            fault = fault_of_unentitled(answer, may_try=may_try, is_stranger=persona.name == STRANGER)
        if fault:
            yield f"{persona.name} {fault} ({answer.status}) {' '.join(answer.complaints)[:300]}"


def fault_of_entitled(answer):
    if answer.status >= 400 or answer.complaints or answer.asks_to_sign_in:
        return "is refused"
    return None if answer.wrote - TRAILS else "changes nothing"


def fault_of_unentitled(answer, *, may_try, is_stranger):
    """One who `may_try` the route on records of their own may be told what is wrong, or find nothing to do."""
    if answer.status >= 500:
        return "fails"
    if answer.wrote:
        return f"writes to {sorted(answer.wrote)}"
    if is_stranger:
        return None if answer.asks_to_sign_in else "is not asked to sign in"
    return None if may_try or answer.status in REFUSED or answer.asks_to_sign_in else "is let in"


def _keep(stage, write, expectation, url, body):
    """Do it for good, as a member if one may. Says whether that worked."""
    entitled = entitled_to(write, expectation)
    persona = stage.personas[min(entitled - {"pjm"} or entitled)]
    return not fault_of_entitled(persona.send("post", url, encoded(body, for_api=url.startswith("/api/"))))


@pytest.mark.parametrize(
    ("answer", "fault"),
    [
        (Answer(302, "", "/bills/1/", {"billing_billingrun"}, 1, []), None),
        (Answer(400, "", "", set(), 1, ["Give a date."]), "is refused"),
        (Answer(409, "", "", {"billing_billingrun"}, 1, []), "is refused"),
        (Answer(200, "", "", {"billing_billingrun"}, 1, ["Give a date."]), "is refused"),
        (Answer(302, "", "/account/login/", {"billing_billingrun"}, 1, []), "is refused"),
        (Answer(302, "", "/bills/1/", {"accounts_auditentry"}, 1, []), "changes nothing"),
    ],
)
def test_only_an_accepted_request_that_changes_a_record_counts_as_a_write(answer, fault):
    assert fault_of_entitled(answer) == fault
