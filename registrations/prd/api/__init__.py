from registrations.prd.api import commitments, obligations, positions, seasonal, switching

__all__ = ["commitments", "obligations", "positions", "seasonal", "switching"]
