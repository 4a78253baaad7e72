"""The people, the clock, and a broker that loses and repeats messages."""

from collections import Counter
from contextlib import contextmanager
from datetime import date
from random import Random
from unittest.mock import patch

import pytest
from django.db import connection

from prdportal.accounts.selectors import operator
from prdportal.celery import app
from prdportal.errors import Refusal
from tests.faults.simulation.record import EDCS, LSES, MEMBERS, Record, Site, at, day_of
from tests.people import member, staff

DEADLINE_SWEEP = "registrations.reviews.tasks.sweep_deadlines"
UPLOAD_SWEEP = "prdportal.imports.tasks.work_on_uploads"
SETTLEMENT_SWEEP = "settlements.tasks.recompute_settlements"
BILL_SWEEP = "billing.tasks.draft_due_bill"
TALLY_SWEEP = "registrations.prd.tasks.retally"
MAIL_SWEEP = "prdportal.accounts.tasks.mail_notices"
SITES = 12


class World:
    def __init__(self, seed):
        self.random, self.counts = Random(seed), Counter()
        self.now = self.swept_at = at(date(2025, 5, 1), 9)
        self.pjm, self.approver = staff(operator()), staff(operator())
        self.staff = {
            code: staff(member(code, code[:3], customer_id=number, zones=[z for z in EDCS if EDCS[z] == code]))
            for code, number in MEMBERS.items()
        }
        zones = [*["PECO"] * (SITES - 4), *["BGE"] * 4]
        self.record = Record(
            [
                Site(f"{number:04}", zone, self.random.randint(200, 3000), {date.min: self.random.choice(LSES)})
                for number, zone in enumerate(zones)
            ]
        )
        self.messages, self.late_data, self.offers, self.upload = [], [], [], None

    @property
    def today(self):
        return day_of(self.now)

    def chance(self, percent):
        return self.random.randrange(100) < percent

    def id_of(self, code):
        return self.staff[code].organization_id

    def move_to(self, moment):
        self.now = max(self.now, moment)
        self.counts["registrations confirmed by silence"] += self.record.time_out(self.today)

    @contextmanager
    def expecting(self, allowed, name):
        """The portal must refuse just when the record says that the rules do."""
        self.counts[name if allowed else f"{name}, refused"] += 1
        if allowed:
            yield
        else:
            with pytest.raises(Refusal):
                yield

    @contextmanager
    def running(self):
        app.loader.import_default_modules()
        with (
            patch("django.utils.timezone.now", lambda: self.now),
            patch.object(app, "send_task", lambda name, arguments, **_: self.messages.append((name, arguments))),
            # A market this small would never need a worker.
            patch("prdportal.imports.services.SMALL_BYTES", 0),
            patch("settlements.services.changes.MOST_AT_ONCE", self.random.choice([0, 2, 300])),
            patch("settlements.services.refresh.SETTLEMENTS_PER_BATCH", self.random.choice([2, 2000])),
        ):
            yield

    def deliver(self, *sweeps):
        """In any order. A message may be lost, held up, or delivered now and again later."""
        # The whole year is one transaction, so what waits for a commit is released here.
        waiting, connection.run_on_commit = connection.run_on_commit, []
        for _, send, _ in waiting:
            send()
        sent = [message for message in self.messages if message[0] != MAIL_SWEEP] + [(name, ()) for name in sweeps]
        self.messages = []
        self.random.shuffle(sent)
        for message in sent:
            fate = self.random.choices(["lost", "held up", "delivered twice", "delivered"], [35, 10, 15, 40])[0]
            self.counts[f"tasks {fate}"] += 1
            if fate in ("held up", "delivered twice"):
                self.messages.append(message)
            if fate.startswith("delivered"):
                self.run(*message)

    def run(self, name, arguments=()):
        app.tasks[name](*arguments)
        if name == DEADLINE_SWEEP:
            self.swept_at = self.now
