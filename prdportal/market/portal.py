from prdportal.web.registry import MenuItem, add_menu

add_menu(MenuItem("Data", "Parameters", "parameters", 80))
