"""PJM's zones as published, for seeding the zone table and for reading files without a database."""

from typing import NamedTuple


class PublishedZone(NamedTuple):
    code: str
    pnode_id: int
    aliases: tuple[str, ...] = ()


REGION_PNODE_ID = 1
REGION_NAME = "PJM-RTO"
PUBLISHED_ZONES = (
    PublishedZone("AECO", 51291, ("AE",)),
    PublishedZone("AEP", 8445784),
    PublishedZone("APS", 8394954, ("AP",)),
    PublishedZone("ATSI", 116013753),
    PublishedZone("BGE", 51292, ("BC",)),
    PublishedZone("COMED", 33092371, ("CE",)),
    PublishedZone("DAY", 34508503, ("DAYTON",)),
    PublishedZone("DEOK", 124076095),
    PublishedZone("DOM", 34964545),
    PublishedZone("DPL", 51293),
    PublishedZone("DUQ", 37737283, ("DLCO",)),
    PublishedZone("EKPC", 970242670),
    PublishedZone("JCPL", 51295, ("JC",)),
    PublishedZone("METED", 51296, ("ME",)),
    PublishedZone("OVEC", 1709725933),
    PublishedZone("PECO", 51297, ("PE",)),
    PublishedZone("PENELEC", 51300, ("PN", "PENLC")),
    PublishedZone("PEPCO", 51298, ("PEP",)),
    PublishedZone("PPL", 51299, ("PL",)),
    PublishedZone("PSEG", 51301, ("PS",)),
    PublishedZone("RECO", 7633629),
)
PUBLISHED_SPELLINGS = {spelling: zone.code for zone in PUBLISHED_ZONES for spelling in (zone.code, *zone.aliases)}
