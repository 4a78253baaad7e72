"""Registrations a few at a time, so that their locations fit in memory."""

from collections.abc import Iterator
from itertools import islice

from django.db.models import Count, QuerySet

from registrations.lookups import among
from registrations.models import Enrolment, Registration

ENOUGH_ENROLMENTS = 20_000


def in_batches(registrations: QuerySet[Registration], most: int) -> Iterator[list[Registration]]:
    """In their order. A batch ends at `most` registrations, or with the one that brings it enough enrolments."""
    remaining = registrations.iterator(chunk_size=most)
    while fetched := list(islice(remaining, most)):
        theirs = Enrolment.objects.filter(among("registration", [one.pk for one in fetched]))
        sizes, batch, size = dict(theirs.values_list("registration").annotate(Count("pk"))), [], 0
        for one in fetched:
            batch.append(one)
            size += sizes.get(one.pk, 0)
            if size >= ENOUGH_ENROLMENTS or one is fetched[-1]:
                yield batch
                batch, size = [], 0
