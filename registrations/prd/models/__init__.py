from registrations.prd.models.commitments import OfferedLocation, Plan, PlannedLocation, Transfer
from registrations.prd.models.obligations import Obligation, WholesaleArea
from registrations.prd.models.seasonal import Lda, Pairing, SeasonalOffer
from registrations.prd.models.switches import Choice, ChosenCustomer, Decision, Switch
from registrations.prd.models.tallies import Tally

__all__ = [
    "Choice",
    "ChosenCustomer",
    "Decision",
    "Lda",
    "Obligation",
    "OfferedLocation",
    "Pairing",
    "Plan",
    "PlannedLocation",
    "SeasonalOffer",
    "Switch",
    "Tally",
    "Transfer",
    "WholesaleArea",
]
