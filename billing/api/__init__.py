from billing.api import bills, participation, statements

__all__ = ["bills", "participation", "statements"]
