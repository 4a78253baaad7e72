from prdportal.web.registry import MenuItem, add_menu

add_menu(MenuItem("Organization", "API tokens", "api:tokens", 50))
