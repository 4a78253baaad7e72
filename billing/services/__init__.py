from billing.services.drafting import defer_pools, draft_if_due, draft_next_bill
from billing.services.issuing import issue_bill, issue_next_bill, obstacles, propose_bill, send_back

__all__ = [
    "defer_pools",
    "draft_if_due",
    "draft_next_bill",
    "issue_bill",
    "issue_next_bill",
    "obstacles",
    "propose_bill",
    "send_back",
]
