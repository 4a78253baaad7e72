from prdportal.imports import kinds
from settlements.prices import uploads

for kind in (uploads.PriceUpload(), uploads.LoadUpload(), uploads.PositionUpload(), uploads.PnodeUpload()):
    kinds.register(kind)
