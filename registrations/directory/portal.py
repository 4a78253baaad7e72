from prdportal.accounts.models import Role
from prdportal.web.registry import MenuItem, add_menu

add_menu(MenuItem("Organization", "CSP directory", "directory:list", 30, lambda actor: actor.has_role(Role.CSP)))
