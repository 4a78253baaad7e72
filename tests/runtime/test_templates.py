"""The templates that every other test's database is cloned from."""

from contextlib import ExitStack

import pytest
from django.db import connection

from prdportal.launcher.home import CHECKOUT
from prdportal.launcher.postgres import throw_away_cluster
from tests import databases
from tests.world import DEMO


@pytest.fixture(params=["embedded", "named by DATABASE_URL"])
def server(request, django_db_blocker, monkeypatch, tmp_path):
    monkeypatch.setattr(databases, "KEPT", tmp_path / "kept")
    monkeypatch.delenv("DATABASE_URL", raising=False)
    with django_db_blocker.unblock(), ExitStack() as stack:
        if request.param != "embedded":
            monkeypatch.setenv("DATABASE_URL", stack.enter_context(throw_away_cluster()).url)
        yield


def run(statement):
    with connection.cursor() as cursor:
        cursor.execute(statement)
        return cursor.fetchall() if cursor.description else None


@pytest.mark.processes
def test_a_template_is_built_once_for_each_version_of_its_sources_and_only_whole(server, tmp_path):
    source, built = tmp_path / "source.txt", []

    def fill():
        built.append(source.read_text())
        run(f"CREATE TABLE words AS SELECT '{built[-1]}' AS word")
        if built == ["first", "second"]:
            raise KeyboardInterrupt

    def words_in_a_clone():
        with databases.clone_of(databases.Template("words", lambda: [source], fill)):
            run("DELETE FROM words")
            databases.reset()
            words = run("SELECT word FROM words")
            run("DELETE FROM words")
            return words

    source.write_text("first")
    assert words_in_a_clone() == [("first",)]
    assert words_in_a_clone() == [("first",)]
    source.write_text("second")
    with pytest.raises(KeyboardInterrupt):
        words_in_a_clone()
    assert words_in_a_clone() == [("second",)]
    assert built == ["first", "second", "second"]


def test_each_template_is_named_by_the_files_that_shape_it():
    migrated = {"registrations/prd/curves/migrations/0001_initial.py", "prdportal/market/parameters.py"}
    assert {CHECKOUT / name for name in migrated} <= set(databases.MIGRATED.sources())
    demo = {"billing/demo/stage.py", "prdportal/market/seed.py", "registrations/services/drafts.py", "tests/world.py"}
    assert {CHECKOUT / name for name in demo} <= set(DEMO.sources())
