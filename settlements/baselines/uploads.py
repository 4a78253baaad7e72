from collections.abc import Iterator
from datetime import datetime
from fractions import Fraction

from prdportal.accounts.actors import Actor
from prdportal.errors import Problem, Refusal, refuse_any
from prdportal.imports import cells
from prdportal.imports.kinds import Outcome
from prdportal.imports.models import Upload
from prdportal.imports.tables import Column, Table, TableKind
from prdportal.market.clock import floor_hour
from prdportal.market.money import round3
from settlements.baselines.services.weather import record_factor, store_temperatures

STATION = Column("station", cells.Text(60, upper=True), "Station", ("weather station", "station id"), True, "KPHL")


class Temperatures(TableKind):
    name = "temperatures"
    label = "Temperatures"
    description = "Hourly temperatures by weather station, for the standard-weather baseline."
    folder_order = 73
    key = ("station", "hour_beginning")
    columns = (
        STATION,
        Column(
            "hour_beginning", cells.Moment(), "Hour beginning (EPT)", ("time", "datetime", "timestamp"), True,
            "2025-08-12 14:00",
        ),
        Column(
            "temperature_f", cells.Number(3, -80, 140, rounds=True), "Temperature (°F)",
            ("temp f", "degrees f", "tmpf"), example="91.4", help="A blank is a missing hour.",
        ),
        Column(
            "temperature_c", cells.Number(3, -62, 60, rounds=True), "Temperature (°C)", ("temp c", "degrees c", "tmpc"),
            help="Used where there is no Fahrenheit.",
        ),
    )  # fmt: skip

    def check(self, table: Table) -> Iterator[Problem]:
        if not table.present & {"temperature_f", "temperature_c"}:
            raise Refusal("There are no temperatures. Name their column temperature_f or temperature_c.")
        for row in table:
            if row["hour_beginning"] != floor_hour(row["hour_beginning"]):
                yield row.problem("Give one temperature an hour, stamped with the hour's beginning.", "hour_beginning")
            if row["temperature_f"] is None and row["temperature_c"] is not None:
                row["temperature_f"] = round3(Fraction(row["temperature_c"]) * 9 / 5 + 32)

    def apply(self, actor: Actor, content: Table, upload: Upload, now: datetime) -> Outcome:
        read = [row for row in content if row["temperature_f"] is not None]
        degrees = {(row["station"], row["hour_beginning"]): row["temperature_f"] for row in read}
        places = {(row["station"], row["hour_beginning"]): (row.number, row.file) for row in read}
        outcome = store_temperatures(actor, degrees, now=now, upload=upload, places=places)
        if blank := len(content) - len(read):
            outcome.notes.append(f"Hours with no temperature were left as they are: {blank:,}.")
        return outcome


class WeatherFactors(TableKind):
    name = "weather_factors"
    label = "Weather factors"
    description = "Sites' kW per °F that PJM has already approved, for the standard-weather baseline."
    folder_order = 74
    key = ("registration_id", "effective_date")
    columns = (
        Column("registration_id", cells.Integer(most=10**18), "Registration ID", required=True, example="1"),
        STATION,
        Column("effective_date", cells.Date(), "Effective date", ("effective from",), True, "2025-06-01"),
        Column("kw_per_degree", cells.Number(6), "kW per °F", ("factor",), True, "12.5"),
    )

    def apply(self, actor: Actor, content: Table, upload: Upload, now: datetime) -> Outcome:
        outcome, problems = Outcome(), list[Problem]()
        for row in content:
            with row.blamed(problems):
                one = record_factor(actor, **row.values, now=now)
                outcome.new += one.new
                outcome.changed += one.changed
                outcome.unchanged += one.unchanged
                outcome.notes += one.notes
        refuse_any(problems)
        return outcome
