from billing.reconciliation.uploads import ReconciliationUpload
from prdportal.imports import kinds
from prdportal.web.registry import MenuItem, add_menu

kinds.register(ReconciliationUpload())
add_menu(MenuItem("Billing", "Reconciliation", "reconciliation:list", 30))
