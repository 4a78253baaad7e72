from settlements.api import bids, events, settlements

__all__ = ["bids", "events", "settlements"]
