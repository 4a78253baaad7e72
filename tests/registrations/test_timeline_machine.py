"""Random lives of one registration, against a plain table of days.

After every step the enrolments equal the table. The check step and the EDC's review name every day that an
amendment changes, and no other.
"""

import os
import re
from collections import Counter
from datetime import date
from decimal import Decimal
from html import unescape

import pytest
import time_machine
from django.db import transaction
from django.urls import reverse
from hypothesis import HealthCheck, Phase, event, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

from prdportal.errors import Refusal
from prdportal.market.clock import DAY, at_ept
from registrations.prd.models import Decision
from registrations.prd.services.switches import decide_switches, record_switch
from registrations.reviews.models import Review
from registrations.reviews.selectors import queue
from registrations.reviews.services import accept_reviews, deny_reviews
from registrations.reviews.timer import accept_all_overdue
from registrations.services import changes, drafts, releases, submission
from tests.people import signed_in
from tests.registrations.builders import confirmed_registration, listing
from tests.registrations.day_table import FIRST_DAY, LAST_DAY, Change, DayTable, days_from

ACCOUNTS = ("1", "2", "3", "4")
TERM_LABELS = {"minutes_to_reduce": "Minutes to reduce", "loss_factor": "Loss factor"}
LATEST_TODAY = date(2025, 9, 10)
days_ahead = st.sampled_from([1, 2, 4, 7, 12, 20])


def said_to_change(page):
    """What the page's table of changes says, as a set of (day, what, was, becomes)."""
    section = page.text.split("<h2>What changes</h2>")[1].split("</section>")[0]
    said = set()
    for row in re.findall(r"<tr>\s*<td.*?</tr>", section, re.DOTALL):
        cells = re.findall(r"<td.*?>(.*?)</td>", row, re.DOTALL)
        what, days, was, becomes = (unescape(re.sub(r"<.*?>", "", cell)).strip() for cell in cells)
        if dates := [date.fromisoformat(day) for day in re.findall(r"\d{4}-\d\d-\d\d", days)]:
            said |= {(day, what, was, becomes) for day in days_from(*dates)}
    return said


def really_changed(old, new, named):
    """The same, from two tables. Locations that are not `named` move with the start or end, and are counted."""
    found, counts = set(), Counter()
    for day, account in old.sites.keys() | new.sites.keys():
        was, now = old.sites.get((day, account)), new.sites.get((day, account))
        what = f"Account {account}, Example Customer {account}"
        if was != now and account not in named:
            counts[day, *(("Not enrolled", "Enrolled") if now else ("Enrolled", "Not enrolled"))] += 1
        elif was and now and was != now:
            found.add((day, what, f"reduction {was[1]} kW", f"reduction {now[1]} kW"))
        elif was != now:
            whole = "{}, reduction {} kW".format(*(was or now))
            found.add((day, what, *((whole, "Removed") if was else ("Not listed", whole))))
        for name, label in TERM_LABELS.items() if now else ():
            if old.terms[day][name] != new.terms[day][name]:
                found.add((day, label, str(old.terms[day][name]), str(new.terms[day][name])))
    return found | {(day, count, was, now) for (day, was, now), count in counts.items()}


def with_counts_added_up(said):
    counts = Counter()
    for day, what, was, now in said:
        if re.fullmatch(r"\d+ locations?", what):
            counts[day, was, now] += int(what.split()[0])
    named = {row for row in said if not re.fullmatch(r"\d+ locations?", row[1])}
    return named | {(day, count, was, now) for (day, was, now), count in counts.items()}


class Life(RuleBasedStateMachine):
    def __init__(self, csp, rival, edc, lse, other_lse):
        super().__init__()
        self.csp, self.rival, self.edc, self.lse, self.other_lse = csp, rival, edc, lse, other_lse
        self.transaction = transaction.atomic()
        self.transaction.__enter__()
        self.today, self.pending, self.terminated, self.steps = date(2025, 8, 4), None, False, 0

    def teardown(self):
        transaction.set_rollback(True)
        self.transaction.__exit__(None, None, None)

    @property
    def now(self):
        self.steps += 1
        return at_ept(self.today, 9).replace(microsecond=self.steps)

    @property
    def tomorrow(self):
        return self.today + DAY

    def may_change(self):
        return not (self.pending or self.terminated) and self.table.sites

    def coming(self):
        return sorted(key for key in self.table.sites if key[0] > self.today)

    @initialize(
        start=st.sampled_from([FIRST_DAY, date(2025, 8, 15)]),
        end=st.sampled_from([date(2025, 9, 15), LAST_DAY, date(2025, 8, 20)]),
        count=st.integers(1, 3),
        later_ahead=st.sampled_from([14, 25, None]),
    )
    def register(self, start, end, count, later_ahead):
        lses = dict(zip(ACCOUNTS[:count], (self.lse, self.lse, self.other_lse), strict=False))
        accounts = [listing(account, lse) for account, lse in lses.items()]
        self.registration = confirmed_registration(
            self.csp, self.edc, self.lse, accounts=accounts, start=start, end=None if end == LAST_DAY else end
        )
        sites = {
            (day, account): (lse.organization.code, 100)
            for day in days_from(start, end)
            for account, lse in lses.items()
        }
        terms = {day: {"minutes_to_reduce": 30, "loss_factor": Decimal(1)} for day in days_from(FIRST_DAY)}
        self.table = DayTable(end, sites, terms)
        # Amendments that run into a later change are the hard ones, and chance alone seldom sets that up.
        if later_ahead:
            later = {"minutes": 120, "loss": Decimal("1.1"), "sites": {"1": 700, "2": 0, "4": 700}, "end_ahead": None}
            self.amend(later_ahead, **later, moves_start=False, goes_back=False, at_once=True)

    @precondition(may_change)
    @rule(
        ahead=days_ahead,
        minutes=st.sampled_from([60, None, None, 30, 120]),
        loss=st.sampled_from([None, None, Decimal("1.05"), Decimal(1)]),
        sites=st.dictionaries(st.sampled_from(ACCOUNTS), st.sampled_from([500, 900, 0, 100]), max_size=3),
        end_ahead=st.sampled_from([None, None, None, 3, 15, 33]),
        moves_start=st.booleans(),
        goes_back=st.booleans(),
        at_once=st.booleans(),
    )
    def amend(self, ahead, minutes, loss, sites, end_ahead, moves_start, goes_back, at_once):
        """A kW of 0 removes the location."""
        table, first = self.table, self.today + ahead * DAY
        form_day, may_move = table.form_day(first), table.start > self.today
        on_form = table.accounts_on(form_day)
        change = Change(first, table.end if end_ahead is None else self.today + end_ahead * DAY)
        asked = {"minutes_to_reduce": minutes, "loss_factor": loss}
        change.terms = {name: new for name, new in asked.items() if new not in (None, table.terms[form_day][name])}
        change.removed = {account for account in on_form if sites.get(account) == 0}
        change.added = {account: kw for account, kw in sites.items() if kw and account not in on_form}
        change.kw = {
            one: sites[one] for one in on_form if sites.get(one) not in (None, 0, table.sites[form_day, one][1])
        }
        is_blank = not (change.terms or change.removed or change.added or change.kw) and change.end == table.end
        change.moves_start = may_move and first != table.start and (moves_start or first < table.start or is_blank)

        drafts.revise(self.csp, self.registration, afresh=True, now=self.now)
        values = {"effective_date": first, "moves_start": may_move and moves_start}
        values["terminate_date"] = None if change.end == LAST_DAY else change.end
        drafts.save_terms(self.csp, self.registration, values, now=self.now)
        drafts.save_terms(self.csp, self.registration, change.terms, now=self.now)
        lses = {"LSEA": self.lse, "LSEB": self.other_lse}
        lines = [listing(account, lses[table.sites[form_day, account][0]], kw) for account, kw in change.kw.items()]
        lines += [listing(account, self.lse, kw) for account, kw in change.added.items()]
        drafts.save_locations(self.csp, self.registration, lines, remove=change.removed, now=self.now)
        if goes_back:
            # Saving the first step again, as going back to it does, must lose nothing.
            drafts.save_terms(self.csp, self.registration, values, now=self.now)

        after = table.after(change, self.tomorrow)
        is_refused = (
            change.end < first
            or after.in_force() == table.in_force()
            or not any(day >= first for day, _ in after.sites)
            or any(table.released.get(account, date.max) <= first for account in change.added)
        )
        page = self.page(self.csp, reverse("registrations:edit-check", args=[self.registration.pk]))
        assert ("Ready to submit" not in page.text) == is_refused
        if is_refused:
            event("refused")
            with pytest.raises(Refusal):
                submission.submit(self.csp, self.registration, now=self.now)
            drafts.discard(self.csp, self.registration, now=self.now)
            return
        self.assert_says(page, change, after)
        submission.submit(self.csp, self.registration, now=self.now)
        self.submitted(change, after, at_once)

    @precondition(lambda self: self.may_change() and self.table.end < LAST_DAY - 10 * DAY)
    @rule(days=st.none() | st.integers(1, 9), at_once=st.booleans())
    def extend(self, days, at_once):
        end = days and max(self.table.end, self.today) + days * DAY
        change = Change(max(self.tomorrow, self.table.start), end or LAST_DAY)
        after = self.table.after(change, self.tomorrow)
        if after.sites == self.table.sites:
            with pytest.raises(Refusal):
                changes.extend(self.csp, self.registration, terminate_date=end, now=self.now)
            return
        changes.extend(self.csp, self.registration, terminate_date=end, now=self.now)
        self.submitted(change, after, at_once)

    def submitted(self, change, after, at_once):
        old, new = self.table.in_force(), after.in_force()
        moves_money = any(key not in old or (old[key][1], old[key][3]) != (row[1], row[3]) for key, row in new.items())
        named = {*change.removed, *change.kw, *change.added}
        needs_review = moves_money or any(account in named for _, account in old.keys() - new.keys())
        assert queue(self.edc).exists() == needs_review
        if not needs_review:
            event("confirmed with no review")
            self.table = after
            return
        change.held = after.sites.keys() - self.table.sites.keys()
        self.pending, self.on_form = change, self.registration.versions.get(status="PENDING").listed
        if at_once:
            self.accept()

    def assert_says(self, page, change, after):
        named = {*change.removed, *change.kw, *change.added}
        said = said_to_change(page)
        # A release or a switch since the submission names its location too.
        named |= {what.split()[1].rstrip(",") for _, what, _, _ in said if what.startswith("Account")}
        assert with_counts_added_up(said) == really_changed(self.table, after, named)

    def page(self, actor, url):
        with time_machine.travel(self.now):
            return signed_in(actor).get(url, follow=True)

    @precondition(lambda self: self.pending)
    @rule()
    def accept(self):
        after = self.table.after(self.pending, self.tomorrow)
        self.assert_says(self.page(self.edc, queue(self.edc).get().get_absolute_url()), self.pending, after)
        self.answer(after)
        event("accepted")

    @precondition(lambda self: self.pending and not self.table.switched and queue(self.other_lse).exists())
    @rule()
    def deny_as_an_lse(self):
        after = self.table.after(self.pending, self.tomorrow, denier="LSEB")
        has_others = self.on_form.filter(lse=self.lse.organization).exists()
        deny_reviews(self.other_lse, [queue(self.other_lse).get()], reason="No.", now=self.now)
        self.answer(after if has_others and after.in_force() != self.table.in_force() else self.table)
        event("denied by an LSE")

    def answer(self, after):
        for reviewer in (self.edc, self.lse, self.other_lse):
            accept_reviews(reviewer, list(queue(reviewer)), now=self.now)
        self.table, self.pending = after, None

    @precondition(lambda self: self.pending)
    @rule()
    def deny(self):
        deny_reviews(self.edc, [queue(self.edc).get()], reason="No.", now=self.now)
        self.pending = None

    @precondition(lambda self: self.coming())
    @rule(data=st.data())
    def release(self, data):
        day, account = data.draw(st.sampled_from(self.coming() + sorted(self.held())))
        asked = {"edc": self.edc.organization, "account": account, "wanted_date": day, "reason": "Ours."}
        releases.request_release(self.rival, **asked, now=self.now)
        accept_reviews(self.csp, [queue(self.csp).get()], now=self.now)
        self.table.released[account] = min(day, self.table.released.get(account, day))
        self.take_out(day, account)

    def held(self):
        return {key for key in self.pending.held if key[0] > self.today} if self.pending else set()

    def take_out(self, day, account):
        self.table.take_out(day, account)
        if self.pending:
            self.pending.held = {key for key in self.pending.held if key[0] < day or key[1] != account}
            if self.table.after(self.pending, self.tomorrow).in_force() == self.table.in_force():
                self.pending = None

    def may_switch(self):
        return [key for key in self.coming() if key[1] not in self.table.switched and key[1] in ("1", "2", "4")]

    @precondition(may_switch)
    @rule(data=st.data(), stays=st.booleans())
    def switch(self, data, stays):
        day, account = data.draw(st.sampled_from(self.may_switch()))
        new = {"account": account, "effective_date": day, "new_lse_id": self.other_lse.organization_id}
        switch = record_switch(self.edc, edc_id=self.edc.organization_id, **new, now=self.now)
        self.table.switched[account] = day
        self.table.apply_switches()
        if not stays:
            decide_switches(self.csp, Decision.objects.filter(switch=switch), stays=False, now=self.now)
            self.take_out(day, account)

    @precondition(lambda self: self.coming() and self.steps > 25)
    @rule(data=st.data())
    def terminate(self, data):
        day, _ = data.draw(st.sampled_from(self.coming()))
        changes.terminate(self.csp, self.registration, last_date=day - DAY, now=self.now)
        self.table.take_out(day)
        self.pending, self.terminated = None, True

    @rule(days=st.sampled_from([1, 3, 16]))
    def let_time_pass(self, days):
        self.today = min(self.today + days * DAY, LATEST_TODAY)
        if self.pending and (last_date := queue(self.edc).get().last_date) < self.today:
            event("accepted by silence")
            self.table, self.pending = self.table.after(self.pending, last_date + DAY), None
        accept_all_overdue(now=self.now)

    @invariant()
    def the_enrolments_are_the_table(self):
        rows = self.registration.enrolments.filter(confirmed=True).select_related("location", "lse", "version")
        stored = [
            (day, row) for row in rows for day in days_from(row.first_date, min(row.last_date or LAST_DAY, LAST_DAY))
        ]
        assert {
            (day, row.location.account): (
                *(row.lse.code, row.reduction_kw),
                *(row.version.minutes_to_reduce, row.version.loss_factor),
            )
            for day, row in stored
        } == self.table.in_force()
        # A settlement takes one version's terms for the whole of a day.
        assert len({(day, row.version_id) for day, row in stored}) == len({day for day, _ in stored})
        assert Review.objects.filter(status="OPEN").exists() == bool(self.pending)
        assert self.pending or not self.registration.enrolments.filter(confirmed=False).exists()


@pytest.mark.slow
def test_what_a_page_said_would_change_is_what_changed_and_nothing_else(csp, rival, edc, lse, other_lse):
    lives = int(os.environ.get("LIVES", "25"))
    run_state_machine_as_test(
        lambda: Life(csp, rival, edc, lse, other_lse),
        settings=settings(
            max_examples=lives,
            stateful_step_count=14,
            deadline=None,
            # Shrinking a life takes many minutes, and one of fourteen steps is short enough to read.
            phases=[Phase.generate],
            derandomize="LIVES" not in os.environ,
            suppress_health_check=list(HealthCheck),
        ),
    )
