from billing.verification.bills import verify_bill

__all__ = ["verify_bill"]
