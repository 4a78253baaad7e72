"""A registration as a plain table with a row for each day, and the rules of amendment worked a day at a time."""

from copy import deepcopy
from dataclasses import dataclass, field
from datetime import date

from prdportal.market.clock import DAY, days_between

FIRST_DAY, LAST_DAY = date(2025, 8, 1), date(2025, 10, 15)
"""The table's own ends. A registration with no end runs to the last."""


def days_from(first, last=LAST_DAY):
    return days_between(first, last)


@dataclass
class Change:
    first: date
    end: date
    moves_start: bool = False
    terms: dict = field(default_factory=dict)
    kw: dict = field(default_factory=dict)
    added: dict = field(default_factory=dict)
    removed: set = field(default_factory=set)
    held: set | None = None
    """The days and accounts that it has claimed."""


@dataclass
class DayTable:
    end: date
    sites: dict
    """By day and account: the LSE's code and the kW."""
    terms: dict
    """By day: the minutes to reduce and the loss factor."""
    released: dict = field(default_factory=dict)
    switched: dict = field(default_factory=dict)

    @property
    def start(self):
        return min(day for day, _ in self.sites)

    def accounts_on(self, day):
        return sorted(account for on, account in self.sites if on == day)

    def form_day(self, first):
        return min(max(first, self.start), self.end)

    def in_force(self):
        """All that can be told from outside: on each day, each location with its figures and terms."""
        return {key: (*site, *self.terms[key[0]].values()) for key, site in self.sites.items()}

    def take_out(self, day, account=None):
        self.sites = {key: site for key, site in self.sites.items() if key[0] < day or account not in (None, key[1])}

    def apply_switches(self):
        for (day, account), (_, kw) in self.sites.items():
            if day >= self.switched.get(account, date.max):
                self.sites[day, account] = ("LSEB", kw)

    def after(self, change, earliest, denier=None):
        """The table once the change is confirmed, on the day before `earliest`."""
        new = deepcopy(self)
        new.end = change.end
        new.change_terms(self, change, earliest)
        wanted = self.wanted_sites(change)
        new.sites = {key: site for key, site in self.sites.items() if key[0] < earliest}
        for key, site in wanted.items():
            day, account = key
            is_free = day < self.released.get(account, date.max) and (change.held is None or key in change.held)
            if not earliest <= day <= change.end or (change.moves_start and day < change.first):
                continue
            if site[0] == denier and day >= change.first:
                if key in self.sites and new.terms[day]["loss_factor"] == self.terms[day]["loss_factor"]:
                    new.sites[key] = self.sites[key]
            elif key in self.sites or is_free:
                new.sites[key] = site
        new.apply_switches()
        return new

    def change_terms(self, old, change, earliest):
        before = {day: old.terms[old.form_day(day) if old.sites else min(day, old.end)] for day in old.terms}
        for day in days_from(earliest):
            old.terms[day], self.terms[day] = before[day], dict(before[day])
        for name, value in change.terms.items():
            for day in days_from(change.first):
                if before[day][name] != before[change.first][name]:
                    break
                if day >= earliest:
                    self.terms[day][name] = value

    def wanted_sites(self, change):
        sites = dict(self.sites)
        for account in self.accounts_on(self.start) if change.moves_start and self.sites else ():
            sites |= {(day, account): sites[self.start, account] for day in days_from(change.first, self.start - DAY)}
        for account in self.accounts_on(self.end):
            last = max(day for day, its in sites if its == account)
            sites |= {(day, account): sites[last, account] for day in days_from(max(change.first, last + DAY))}
        for account, kw in change.added.items():
            for day in days_from(change.first):
                if (day, account) in sites:
                    break
                sites[day, account] = ("LSEA", kw)
        for account in (*change.kw, *change.removed):
            at_first = sites.get((change.first, account))
            for day in days_from(change.first):
                site = sites.get((day, account))
                if site is None or (account in change.kw and site[1] != at_first[1]):
                    break
                if account in change.kw:
                    sites[day, account] = (site[0], change.kw[account])
                else:
                    del sites[day, account]
        return sites
