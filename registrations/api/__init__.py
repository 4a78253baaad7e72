from registrations.api import registrations, releases, reviewing

__all__ = ["registrations", "releases", "reviewing"]
