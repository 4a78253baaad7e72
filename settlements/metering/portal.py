from prdportal.imports import kinds
from settlements.metering.uploads import MeterUpload

kinds.register(MeterUpload())
