from prdportal.imports import kinds
from prdportal.web.registry import MenuItem, add_menu
from settlements.prices import uploads

for kind in (uploads.PriceUpload(), uploads.LoadUpload(), uploads.PositionUpload(), uploads.PnodeUpload()):
    kinds.register(kind)

add_menu(
    MenuItem("Data", "Prices", "prices:prices", 30),
    MenuItem("Data", "Zonal load", "prices:load", 31),
    MenuItem("Data", "Positions", "prices:positions", 32),
)
