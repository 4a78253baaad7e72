"""Whose readings a provider may write. PJM may write anyone's."""

from collections.abc import Collection
from datetime import date

import polars as pl
from django.db.models import QuerySet

from prdportal.accounts.actors import Actor
from prdportal.errors import Problem
from registrations.models import Enrolment, Location, Registration
from settlements.metering.models import Meter, MeterDay


def may_upload(actor: Actor) -> bool:
    return actor.is_pjm or actor.can_provide


def own_enrolments(actor: Actor) -> QuerySet[Enrolment]:
    """Pending ones count: a baseline needs the weeks before a registration starts."""
    return Enrolment.objects.filter(actor.party_to("registration__provider"))


def writable_locations(actor: Actor) -> QuerySet[Location]:
    everywhere = Location.objects.all()
    return everywhere if actor.is_pjm else everywhere.filter(pk__in=own_enrolments(actor).values("location"))


def writable_registrations(actor: Actor) -> QuerySet[Registration]:
    """Those that are metered as a whole."""
    whole = own_enrolments(actor).filter(version__metered_as_whole=True)
    return Registration.objects.filter(pk__in=whole.values("registration"))


def may_write(actor: Actor, meter: Meter) -> bool:
    if meter.location_id:
        return writable_locations(actor).filter(pk=meter.location_id).exists()
    return writable_registrations(actor).filter(pk=meter.registration_id or 0).exists()


class Holdings:
    """Who holds the locations behind some meters on which days, as one provider's upload needs to know it."""

    def __init__(self, actor: Actor, meter_ids: Collection[int]) -> None:
        self.actor = actor
        rows = Enrolment.objects.filter(location__meter__in=meter_ids).values_list(
            "location__meter", "registration__provider", "confirmed", "dates"
        )
        self.spans = pl.DataFrame(
            [
                (meter, provider == actor.organization_id, confirmed, dates.lower, dates.upper or date.max)
                for meter, provider, confirmed, dates in rows
            ],
            {"meter": pl.Int64, "own": pl.Boolean, "confirmed": pl.Boolean, "start": pl.Date, "end": pl.Date},
            orient="row",
        )

    def until_released(self, days: pl.DataFrame) -> pl.DataFrame:
        """Leaves out what follows the provider's last day, but for one day, which some baselines reach into."""
        ends = self.spans.filter("own").group_by("meter").agg(pl.col("end").max())
        return (
            days.join(ends, on="meter", how="left")
            .filter(pl.col("end").is_null() | (pl.col("date") <= pl.col("end")))
            .drop("end")
        )

    def forbidden(self, corrections: pl.DataFrame) -> list[Problem]:
        """The corrections that would alter a day on which another provider held the location."""
        held = (
            corrections.select("id", "meter", "date")
            .join(self.spans.filter("confirmed"), on="meter")
            .filter(pl.col("date").is_between("start", "end", closed="left"))
        )
        rivals, shared = set(held.filter(~pl.col("own"))["id"]), set(held.filter("own")["id"])
        # A location may be in two programs with two providers. Each may then correct what it sent itself.
        sent = MeterDay.objects.filter(pk__in=rivals & shared, upload__organization=self.actor.organization_id)
        refused = corrections.filter(pl.col("id").is_in(list(rivals - set(sent.values_list("pk", flat=True)))))
        by_meter = refused.group_by("meter", maintain_order=True).agg(
            pl.col("label").first(), pl.col("row").min(), first=pl.col("date").min(), last=pl.col("date").max()
        )
        return [
            Problem(
                f"The readings of {label} {describe_days(first, last)} differ from stored ones that you may not"
                " correct. Leave those days out, or ask PJM to correct them.",
                row=row,
            )
            for _, label, row, first, last in by_meter.iter_rows()
        ]


def describe_days(first: date, last: date) -> str:
    return f"on {first}" if first == last else f"from {first} to {last}"
