from settlements.models.bids import Award, Bid
from settlements.models.derations import Deration
from settlements.models.events import Event, Participation
from settlements.models.settlements import Calculation, SettledHour, Settlement

__all__ = ["Award", "Bid", "Calculation", "Deration", "Event", "Participation", "SettledHour", "Settlement"]
