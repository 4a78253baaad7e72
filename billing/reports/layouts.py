"""The columns of the three MSRS reports, and how a value is written in each."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime

from prdportal.market.clock import EPT, HOUR, INTERVAL, hour_ending

NOT_IN_XML = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


def one_line(text: str) -> str:
    """Members' parsers read these files line by line, and XML cannot carry control characters."""
    return " ".join(NOT_IN_XML.sub(" ", text).split())


@dataclass(frozen=True)
class Column:
    csv_name: str
    xml_name: str
    number: str
    places: int | None = None
    width: int | None = None
    is_rate: bool = False
    """A price or a factor. It keeps its sign in a row that reverses an earlier one."""


@dataclass(frozen=True)
class Layout:
    name: str
    title: str
    columns: tuple[Column, ...]


def ept_hour_ending(beginning_at: datetime) -> str:
    return f"{beginning_at.astimezone(EPT):%m/%d/%Y} {hour_ending(beginning_at)}"


def gmt_hour_ending(beginning_at: datetime) -> str:
    return f"{beginning_at.astimezone(UTC) + HOUR:%m/%d/%Y %H}"


def ept_interval_ending(beginning_at: datetime) -> str:
    local = beginning_at.astimezone(EPT)
    hours, minutes = divmod(local.hour * 60 + local.minute + 5, 60)
    return f"{local:%m/%d/%Y} {hours:02d}:{minutes:02d}{'*' * local.fold}"


def gmt_interval_ending(beginning_at: datetime) -> str:
    return f"{beginning_at.astimezone(UTC) + INTERVAL:%m/%d/%Y %H:%M}"


def ept_timestamp(moment: datetime) -> str:
    return f"{moment.astimezone(EPT):%m/%d/%Y %I:%M:%S %p}"


FIRST = (
    Column("Customer ID", "CUSTOMER_ID", "4000.01"),
    Column("Customer Code", "CUSTOMER_CODE", "4000.02", width=6),
    Column("Billing Month", "BILLING_MONTH", "4000.03"),
    Column("EPT Hour Ending", "EPT_HOUR_ENDING", "4000.05"),
    Column("GMT Hour Ending", "GMT_HOUR_ENDING", "4000.06"),
)
VERSION = Column("Version", "VERSION", "4000.07", width=12)
ZONE = Column("Zone", "ZONE", "4000.32", width=50)
REGISTRATION = (
    Column("Registration ID", "REGISTRATION_ID", "4000.93"),
    Column("Registration Type", "REGISTRATION_TYPE", "3001.93", width=50),
    Column("EDC Account Number", "EDC_ACCOUNT_NUMBER", "4000.94", width=25),
    Column("End Use Customer", "END_USE_CUSTOMER", "4000.95", width=40),
    ZONE,
)
NBT_PRICE = Column("Monthly Net Benefits Test Price ($)", "MON_NET_BEN_TEST_PRICE", "3001.92", 2, is_rate=True)
ECONOMIC_CREDIT = Column("RT Economic Load Response Credit", "RT_ECON_LRCR", "2241.01", 2)
EMERGENCY_CREDIT = Column("Emergency Load Response Energy Credit ($)", "LR_EMER_ENRGY_CREDIT", "2245.01", 2)
TEST_CREDIT = Column("RT Load Response Test Reduction Credit ($)", "RT_LR_TEST_REDUC_CREDIT", "2246.01", 2)

SUMMARY = Layout(
    "load_response_summary",
    "Load Response Summary",
    (
        *FIRST,
        *REGISTRATION,
        Column("DA Load Response MWh", "DA_LOAD_RESPONSE_MWH", "3001.14", 3),
        Column("DA LMP ($/MWh)", "DA_LMP", "3000.24", 6, is_rate=True),
        NBT_PRICE,
        Column("DA Load Response Credit ($)", "DA_DSR_CREDIT", "2240.01", 2),
        Column("CBL (kWh)", "CBL", "1241.11", 3),
        Column("Metered Load (kWh)", "METERED_LOAD", "1241.12", 3),
        Column("Load Response Loss Factor", "LOAD_RESPONSE_LOSS_FACTOR", "1241.13", 5, is_rate=True),
        Column("EDC Loss De-ration Factor", "EDC_LOSS_DE_RATION_FACTOR", "3000.83", 9, is_rate=True),
        Column("RT Load Response Actual Relief (MWh)", "RT_LR_ACTUAL_RELIEF", "3001.94", 3),
        ECONOMIC_CREDIT,
        EMERGENCY_CREDIT,
        TEST_CREDIT,
        VERSION,
    ),
)
INTERVALS = Layout(
    "rt_load_response_credits",
    "Real-Time Load Response Credits",
    (
        *FIRST,
        Column("EPT Interval Ending", "EPT_INTERVAL_ENDING", "4001.40"),
        Column("GMT Interval Ending", "GMT_INTERVAL_ENDING", "4001.41"),
        *REGISTRATION,
        Column("RT Load Response Distributed MW", "RT_LR_DIST_MW", "3001.91", 6),
        Column("RT LMP ($/MWh)", "RT_LMP", "3000.25", 6, is_rate=True),
        NBT_PRICE,
        ECONOMIC_CREDIT,
        EMERGENCY_CREDIT,
        Column("Emergency Bid Price ($/MWh)", "DR_EMER_BID", "2245.13", 2, is_rate=True),
        Column("Emergency Shutdown Cost ($)", "DR_EMER_SHUTDOWN", "2245.14", 2, is_rate=True),
        Column("Emergency Load Response Make-Whole Credit ($)", "EMERGENCY_LR_MKWH_CREDIT", "2245.02", 2),
        TEST_CREDIT,
        VERSION,
    ),
)
ALLOCATIONS = Layout(
    "test_reduction_charge_allocations",
    "Load Response Test Reduction Zonal Charge Allocations",
    (
        *FIRST,
        ZONE,
        Column("Total PJM RT Load Response Test Reduction Credits ($)", "TOTAL_PJM_RT_TEST_REDUC_CR", "1246.10", 2),
        Column("RT Load (MWh)", "RT_LOAD", "3001.12", 3),
        Column("RT Exports (MWh)", "RT_EXPORTS", "3000.48", 3),
        Column("Total Zones RT Load plus Exports (MWh)", "TOTAL_ZONE_RT_LOAD_EXPORTS", "1246.11", 3),
        Column("RT Load Response Test Reduction Charge Allocation ($)", "RT_LR_TEST_REDUC_CH_ALLOC", "1246.01", 2),
        VERSION,
    ),
)
LAYOUTS = {layout.name: layout for layout in (SUMMARY, INTERVALS, ALLOCATIONS)}
