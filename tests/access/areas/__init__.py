"""For each area of the portal, NAME.txt says who may ask for what, and NAME.py finds the records to ask for.

A heading names a record, who may read it (their view-only users too), and who may act on it (their view-only users may
not). Everyone else is refused, a rival cannot tell that a private record exists, and a stranger is asked to sign in.
Pages go by route name, and API calls by resource and endpoint. `csp`, `edc` and `lse` are CSPA, EDCA and LSEA.
"""

from importlib import import_module
from pathlib import Path

AREAS = {path.stem: path for path in sorted(Path(__file__).parent.glob("*.txt"))}


def one(rows):
    row = rows.order_by("pk").first() if hasattr(rows, "order_by") else rows
    assert row, f"The demo has no such {rows.model.__name__}."
    return row


def samples(area, stage):
    """By name, the arguments of the routes that show it. `query` goes in the address, and `body` in a call."""
    found = import_module(f"{__name__}.{area}").records(stage)
    return {name: each if isinstance(each, dict) else {"pk": one(each).pk} for name, each in found.items()}
