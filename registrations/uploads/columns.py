from decimal import Decimal

from prdportal.imports import cells
from prdportal.imports.tables import Column
from registrations.hooks import BASELINES
from registrations.models import Program, Version

LARGEST = 10**9 - 1
CODE = cells.Text(12, upper=True)
KW, FINE_KW = cells.Number(3, least=0, most=LARGEST), cells.Number(6, least=0, most=LARGEST)
DOLLARS = cells.Number(2, least=-LARGEST, most=LARGEST)
METERING = {
    Version.Metering.EDC.value: ("EDC meter", Version.Metering.EDC.label),
    Version.Metering.OTHER.value: ("own", "customer", Version.Metering.OTHER.label),
}

ID = Column(
    "registration_id",
    cells.Text(50),
    "Registration ID",
    example="1",
    help="Rows that share one form one registration. Blank makes a registration of that row alone.",
)
IDENTITY = (
    Column("program", cells.Choice(Program), "Program", required=True, example="EMERGENCY"),
    Column("provider", CODE, "Provider", help="Your own code, or blank."),
    Column("edc", CODE, "EDC", required=True, example="EXEDC"),
    Column("zone", cells.Zone(), "Zone", required=True, example="PECO"),
)
MARKET_TERMS = (
    Column("pnode_id", cells.Integer(least=1), "Pnode ID", ("pnode",), help="A suggestion, for the EDC to confirm."),
    Column("start_date", cells.Date(), "Effective date", required=True, example="2027-06-01"),
    Column("end_date", cells.Date(), "Terminate date", help="Blank means no end."),
    Column(
        "loss_factor",
        cells.Number(9, above=0, most=Decimal("9.9")),
        "Loss factor",
        example="1.0435",
        help="Blank means 1.",
    ),
    Column("baseline", cells.Choice(dict.fromkeys(BASELINES, ())), "Baseline method", example="standard"),
    Column("offer_price", DOLLARS, "Offer price", help="$/MWh"),
    Column("shutdown_cost_summer", DOLLARS, help="$, April to September"),
    Column("shutdown_cost_winter", DOLLARS, help="$, October to March"),
    Column(
        "retail_rate_cents_kwh", cells.Number(6, least=0, most=9999), "Retail rate", help="Generation plus transmission"
    ),
    Column("alm_kw", KW, "ALM kW"),
)
LOCATION = (
    Column("account", cells.Account(), "EDC account number", ("account number",), required=True, example="0012345"),
    Column("customer_name", cells.Text(200), "End-use customer", ("customer",), example="Example Cold Store"),
    Column("lse", CODE, "LSE", required=True, example="EXLSE"),
    Column("reduction_kw", KW, "Load reduction, kW", example="200"),
    Column("plc_kw", FINE_KW, "PLC, kW"),
    Column("mesl_kw", FINE_KW, "MESL, kW"),
    Column("winter_peak_kw", FINE_KW),
    Column("winter_mesl_kw", FINE_KW),
)
LEAVING = Column("location_end_date", cells.Date(), help="Only for a location that leaves before the others.")
FORM_TERMS = (
    Column("sub_zone", cells.Zone(sub_zone=True), "Sub-zone"),
    Column("name", cells.Text(200), "Registration name"),
    Column(
        "metering", cells.Choice(METERING), "Metering requirement", example="EDC", help="Needed. Whose meter it is."
    ),
    Column("metered_as_whole", cells.YesNo()),
    Column("in_alm", cells.YesNo(), "In ALM", ("alm",), example="no", help="Needed."),
    Column("alm_provider", cells.Text(200), "ALM provider"),
    Column("alm_excludes_energy", cells.YesNo(), help="Must be yes for a customer in ALM."),
    Column("minutes_to_reduce", cells.Integer(most=LARGEST), example="30", help="Needed."),
    Column("method", cells.Choice(Version.Method), example="REDUCTION", help="Needed."),
    Column("generator_type", cells.Text(60)),
    Column("generator_kw", KW),
    Column("generator_fuel", cells.Text(60)),
    Column("no_permit_reason", cells.Text(2000), help="For a generator with no permits. To attach some, use the form."),
    Column(
        "attested",
        cells.YesNo(),
        help="Must be yes for PRD: the load responds to real-time prices automatically, with supervisory control.",
    ),
    Column("dispatchable", cells.YesNo()),
    Column("minimum_down_hours", cells.Number(2, least=0, most=9999)),
    Column("weather_sensitive", cells.YesNo(), example="no", help="Needed."),
    Column("weather_station", cells.Text(60)),
)
MARKET_FOLDER = (ID, *IDENTITY, *MARKET_TERMS, *LOCATION)
ALL = (*MARKET_FOLDER, *FORM_TERMS, LEAVING)

_RENAMED = {"start_date": "effective_date", "end_date": "terminate_date", "sub_zone": "sub_zone_id"}
TERM_FIELDS = {column.name: _RENAMED.get(column.name, column.name) for column in (*MARKET_TERMS, *FORM_TERMS)}
"""The attribute of `Version` that each column fills."""
COLUMN_OF = {field: name for name, field in TERM_FIELDS.items()} | {"suggested_pnode_id": "pnode_id"}
