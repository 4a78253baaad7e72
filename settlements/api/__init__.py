from settlements.api import events, settlements

__all__ = ["events", "settlements"]
