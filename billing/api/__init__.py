from billing.api import bills, statements

__all__ = ["bills", "statements"]
