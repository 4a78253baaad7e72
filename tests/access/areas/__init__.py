"""For each area of the portal, NAME.txt says who may ask for what, and NAME.py finds the records to ask for.

A heading names a record, who may read it (their view-only users too), and who may act on it (their view-only users may
not). Everyone else is refused, a rival cannot tell that a private record exists, and a stranger is asked to sign in.
Pages go by route name, and API calls by resource and endpoint. `csp`, `edc` and `lse` are CSPA, EDCA and LSEA.

NAME_writes.py gives a valid request for each of the area's writes. Each of its generators is a scene, which starts from
the demo and the area's records, and yields `tests.access.writes.Write`s. admin_writes.py does that for the admin.
"""

from importlib import import_module
from pathlib import Path

AREAS = {path.stem: path for path in sorted(Path(__file__).parent.glob("*.txt"))}


def one(rows):
    row = rows.order_by("pk").first() if hasattr(rows, "order_by") else rows
    assert row, f"The demo has no such {rows.model.__name__}."
    return row


def records_of(area, stage):
    return import_module(f"{__name__}.{area}").records(stage)


def arguments_of(record):
    return record if isinstance(record, dict) else {"pk": one(record).pk}


def samples(area, stage):
    """By name, the arguments of the routes that show it. `query` goes in the address, and `body` in a call."""
    return {name: arguments_of(each) for name, each in records_of(area, stage).items()}
