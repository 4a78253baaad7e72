"""Data that an earlier release stored keeps opening. `released/` holds a backup of the demo from each data format."""

import json
from io import StringIO
from pathlib import Path
from zipfile import ZipFile

import pytest
from django.core.management import call_command
from django.db import connection

from billing.models import Statement
from prdportal.accounts.actors import Actor
from prdportal.accounts.models import Membership
from prdportal.backups.archive import MANIFEST
from prdportal.launcher.scratch import scratch_database
from tests.people import signed_in

RELEASED = Path(__file__).with_name("released")


@pytest.mark.slow
@pytest.mark.parametrize("name", ["demo-1.zip"])
def test_a_released_demo_migrates_whole_and_its_bills_still_verify(name, db):
    with ZipFile(RELEASED / name) as backup:
        rows = json.loads(backup.read(MANIFEST))["rows"]
    with scratch_database(migrated=False):
        call_command("restore", RELEASED / name, stdout=StringIO())
        with connection.cursor() as cursor:
            now = {table: cursor.execute(f"SELECT count(*) FROM {table}").fetchone()[0] for table in rows}
        assert {table: count for table, count in rows.items() if now[table] < count} == {}
        call_command("verify_bills", stdout=StringIO())
        statement = Statement.objects.filter(run__status="ISSUED", code="CSPA").earliest("pk")
        client = signed_in(Actor.of(Membership.objects.get(organization=statement.member)))
        assert statement.invoice_number in client.get(statement.get_absolute_url()).text
