from prdportal.web.registry import MenuItem, add_menu

add_menu(
    MenuItem("Organization", "Our users", "accounts:own_organization", 10),
    MenuItem("Organization", "Members", "accounts:organizations", 20, lambda actor: actor.is_pjm),
    MenuItem("Organization", "Admin", "admin:index", 90, lambda actor: actor.is_pjm),
)
