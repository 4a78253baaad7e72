from io import StringIO
from pathlib import Path

import pytest
from django.contrib import admin
from django.core.management import call_command

from prdportal.api.editing import Edit
from prdportal.api.schema import whole_schema
from prdportal.web.admin import EditableAdmin
from prdportal.web.pages import Page
from tests.pins import read_pins
from tests.world import routes

RELEASED = Path(__file__).with_name("released.txt")
ONLY_FOR_PEOPLE = {"home", "guide", "help", "market_rules", "api:new_token"}


@pytest.mark.slow
def test_the_schema_builds_without_warnings_and_without_a_database():
    call_command("spectacular", "--fail-on-warn", "--validate", stdout=StringIO())


def test_every_page_has_a_call_that_stands_for_it():
    endpoints = [endpoint for route in routes() for endpoint in route.endpoints.values()]
    covered = {page for each in endpoints for page in (each.page, each.owner.page, *each.also)}
    pages = [route for route in routes() if route.page and issubclass(route.page, Page)]
    assert {route.name for route in pages if route.page not in covered} == ONLY_FOR_PEOPLE
    edited = {each.model for each in endpoints if isinstance(each, Edit)}
    assert edited == {model for model, screen in admin.site._registry.items() if isinstance(screen, EditableAdmin)}


def test_nothing_that_a_program_may_rely_on_is_taken_away(pytestconfig):
    """`--write-pins` records additions, and only if nothing is taken away."""
    now = promises(whole_schema())
    if RELEASED.exists():
        assert_kept(RELEASED.read_text(), now)
    current = "".join(f"{subject}: {' '.join(sorted(names))}\n" for subject, names in now.items())
    assert read_pins(RELEASED, pytestconfig, current=current)


def assert_kept(released, now):
    for line in released.splitlines():
        subject, names = line.split(": ")
        assert subject in now
        assert set(names.split()) <= now[subject], subject


def promises(schema):
    def fields(part, prefix=""):
        if isinstance(part, list):
            return {name for each in part for name in fields(each, prefix)}
        if not isinstance(part, dict):
            return set()
        if "$ref" in part:
            return fields(schema["components"]["schemas"][part["$ref"].rpartition("/")[2]], prefix)
        named = part.get("properties", {})
        inner = fields([value for key, value in part.items() if key != "properties"], prefix)
        return inner.union(*({prefix + name} | fields(value, prefix) for name, value in named.items()))

    return {
        f"{method.upper()} {path}": {f"?{each['name']}" for each in operation.get("parameters", ())}
        | fields(operation.get("requestBody"), ">")
        | fields([answer for status, answer in operation["responses"].items() if status < "300"])
        for path, methods in sorted(schema["paths"].items())
        for method, operation in methods.items()
    }
