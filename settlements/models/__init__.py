from settlements.models.events import Event, Participation
from settlements.models.settlements import Calculation, SettledHour, Settlement

__all__ = ["Calculation", "Event", "Participation", "SettledHour", "Settlement"]
