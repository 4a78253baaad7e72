"""What the manual promises of every kind of upload."""

import csv
import gzip
import io
import random
import re
from datetime import date

import pytest
from django.db import transaction
from django.urls import reverse

from prdportal.accounts.actors import SYSTEM
from prdportal.accounts.models import Organization
from prdportal.errors import Refusal
from prdportal.imports.kinds import KINDS
from prdportal.market.clock import at_ept
from prdportal.web import exports
from registrations.prd.models import Plan
from tests.imports.files import workbook, zipped
from tests.imports.helpers import commit, read
from tests.imports.samples import SAMPLES
from tests.people import signed_in

NOW = at_ept(date(2025, 8, 1), 9)
# A person can send these only once their hours have come.
MEASURED = ("meter", "prices", "load", "positions", "temperatures", "day_ahead_demand")
LATER = at_ept(date(2025, 8, 14), 9)
LISTS = {
    "pnodes": "pnodes",
    "organizations": "accounts:organizations",
    "parameters": "parameters",
    "commitments": "prd:plans",
    "transfers": "prd:transfers",
    "switches": "prd:recorded_switches",
    "obligations": "prd:obligations",
    "offered_locations": "prd:offered_locations",
    "zip_pnodes": "curves:zip_codes",
    "events": "settlements:events",
    "awards": "settlements:awards",
    "loss_derations": "settlements:derations",
    "temperatures": "baselines:temperatures",
    "prices": "prices:prices",
    "load": "prices:load",
    "positions": "prices:positions",
    "day_ahead_demand": "deviations:demand",
}


def respelled(pick, text):
    rows = list(csv.reader(text.splitlines()))
    order = pick.sample(range(len(rows[0])), len(rows[0]))
    mark = pick.choice(".,")

    def spell(cell):
        if re.fullmatch(r"-?\d+\.\d+", cell):
            return cell.replace(".", mark)
        if day := re.fullmatch(r"20(\d\d)-(\d\d)-(\d\d)( .*)?", cell):
            return pick.choice([cell, f"{int(day[2])}/{int(day[3])}/{day[1]}{day[4] or ''}"])
        return {"yes": "TRUE", "no": "N"}.get(cell, f" {cell} ")

    headings = [pick.choice([str.upper, str.title])(rows[0][index].replace("_", " ")) for index in order]
    body = [[*(spell(row[index]) for index in order), "x"] for row in rows[1:]]
    table = [["Our export"], [], [*headings, "Remarks"], *body, []]
    if mark == "." and pick.random() < 0.3:
        return workbook({"Data": table})
    file = io.StringIO()
    separator, line_end = pick.choice(";" if mark == "," else ",\t"), pick.choice(["\n", "\r\n", "\r"])
    csv.writer(file, delimiter=separator, lineterminator=line_end).writerows(table)
    data = file.getvalue().encode(pick.choice(["utf-8-sig", "utf-16", "cp1252"]))
    return pick.choice([data, gzip.compress(data), zipped({"table.csv": data})])


def test_there_is_a_sample_of_every_kind():
    assert SAMPLES.keys() == KINDS.keys()


@pytest.mark.parametrize("kind", SAMPLES)
def test_respelling_a_sample_never_changes_its_meaning(kind):
    meaning = read(kind, SAMPLES[kind])
    assert len(meaning) > 1
    for seed in range(5):
        assert read(kind, respelled(random.Random(f"{kind} {seed}"), SAMPLES[kind])) == meaning, seed


@pytest.mark.parametrize("kind", SAMPLES)
def test_each_template_can_be_read(kind):
    assert len(read(kind, "".join(exports.csv_lines(KINDS[kind].template())))) > 1


def test_what_a_list_exports_and_the_same_file_twice_change_nothing(pjm):
    stored = [kind for kind in SAMPLES if kind not in ("verifications", "reconciliation", "curves")]
    for kind in stored:
        assert commit(SYSTEM, kind, SAMPLES[kind], now=NOW).new, kind
    plan = {"provider": Organization.objects.get(code="CSPA"), "area_id": "BGE", "delivery_year": 2025, "mw": 9}
    Plan.objects.create(**plan, status="DENIED", filed_at=NOW)
    client, faults = signed_in(pjm), {}
    # PJM cannot send registrations. A provider's export is tested with the rest of their upload.
    files = {(kind, "again"): SAMPLES[kind] for kind in stored if kind != "registrations"} | {
        (kind, file_format): client.get(reverse(name), {"export": file_format}).getvalue()
        for kind, name in LISTS.items()
        for file_format in ("csv", "xlsx")
    }
    for (kind, origin), content in files.items():
        with transaction.atomic():
            try:
                outcome = commit(pjm, kind, content, now=LATER if kind in MEASURED else NOW)
                if outcome.new or outcome.changed or not outcome.unchanged:
                    faults[kind, origin] = outcome
            except Refusal as refusal:
                faults[kind, origin] = str(refusal)
            transaction.set_rollback(True)
    assert not faults, "\n".join(map(str, faults.items()))
