from tests.billing.conftest import approver, market

__all__ = ["approver", "market"]
