from prdportal.imports import kinds
from prdportal.web.registry import MenuItem, add_menu
from settlements.deviations.selectors import has_deviations
from settlements.deviations.uploads import DemandUpload

kinds.register(DemandUpload())
add_menu(MenuItem("PRD", "Deviations", "deviations:exemptions", 90, has_deviations))
