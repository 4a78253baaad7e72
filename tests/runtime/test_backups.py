import json
import stat
from zipfile import ZipFile

import pytest
from django.core.management import CommandError, call_command
from django.db import DatabaseError, connection

from billing.models import StatementLine
from prdportal.accounts.models import Organization
from prdportal.backups.archive import MANIFEST
from prdportal.launcher.scratch import scratch_database
from tests.people import member


def every_row():
    """Read apart from the backup's own code."""
    tables = set(connection.introspection.django_table_names()) - {"django_session"}
    with connection.cursor() as cursor:
        return {
            table: cursor.execute(f"SELECT to_jsonb(t)::text FROM {table} t ORDER BY 1").fetchall() for table in tables
        }


def altered(path, change):
    with ZipFile(path) as original, ZipFile(path.with_name("altered.zip"), "w") as copy:
        files = {name: original.read(name) for name in original.namelist()}
        for name, content in (files | change(files)).items():
            copy.writestr(name, content)
    return path.with_name("altered.zip")


def from_a_later_release(files):
    manifest = json.loads(files[MANIFEST])
    manifest["migrations"].append(["billing", "9999_later"])
    return {MANIFEST: json.dumps(manifest)}


def with_a_row_lost(files):
    name = "tables/market_holiday.tsv"
    return {name: files[name].partition(b"\n")[2]}


def test_a_restored_demo_equals_the_original_and_keeps_its_guards(demo, transactional_db, tmp_path):
    (tmp_path / "sign-ins.json").write_text("[]")
    member("ODD", "CSP", customer_id=7001).save()
    Organization.objects.filter(code="ODD").update(name="Tab\there \\N\n\\. Ünï")
    before, path = every_row(), tmp_path / "portal.zip"
    call_command("backup", path)
    assert stat.S_IMODE(path.stat().st_mode) == 0o600
    with pytest.raises(CommandError, match="already exists"):
        call_command("backup", path)
    with pytest.raises(CommandError, match="already holds a portal"):
        call_command("restore", path)

    with scratch_database(migrated=False):
        for change, message in [(from_a_later_release, "later release"), (with_a_row_lost, "market_holiday has")]:
            with pytest.raises(CommandError, match=message):
                call_command("restore", altered(path, change))
        with pytest.raises(CommandError, match="not a backup"):
            call_command("restore", tmp_path / "sign-ins.json")
        assert connection.introspection.table_names() == []

        call_command("restore", path)
        assert every_row() == before
        assert member("NEW", "CSP").pk > Organization.objects.get(code="ODD").pk
        with pytest.raises(DatabaseError):
            StatementLine.objects.filter(statement__run__status="ISSUED").update(amount=1)
