from registrations import hooks
from registrations.models import Program
from registrations.prd.services import tallies

hooks.OFFERED_PROGRAMS.append(Program.PRD)
hooks.AFTER_ENROLMENT_CHANGE.append(tallies.retally)
