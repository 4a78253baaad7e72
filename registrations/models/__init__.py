"""A registration is a name for a series of versions. Enrolments say where each location is on each day."""

from registrations.models.locations import Enrolment, ListedLocation, Location, PriorLocation
from registrations.models.registrations import Permit, Program, Registration, Statement, Version
from registrations.models.releases import ReleaseRequest

__all__ = [
    "Enrolment",
    "ListedLocation",
    "Location",
    "Permit",
    "PriorLocation",
    "Program",
    "Registration",
    "ReleaseRequest",
    "Statement",
    "Version",
]
