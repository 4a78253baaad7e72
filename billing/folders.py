"""Loading a market folder as history that was confirmed in time."""

from datetime import datetime
from pathlib import Path

from django.db import connection, transaction
from django.test.utils import override_settings

from prdportal.accounts import notices
from prdportal.accounts.selectors import members
from prdportal.errors import Refusal, refuse_any
from prdportal.imports.folders import folder_files, load_file
from registrations.prd.services.switches import unregistered
from settlements.services.history import settle_history


def check_folder(folder: Path) -> None:
    """What can be refused before there is a database."""
    try:
        if not folder.is_dir():
            raise Refusal(
                f"{folder} is not a folder. Name a market folder, which holds organizations.csv and the like."
            )
        if not folder_files(folder):
            raise Refusal(f"{folder} holds none of a market folder's files, such as organizations.csv.")
    except OSError as error:
        raise Refusal(f"Cannot read {folder}: {error.strerror}.") from error


def load_files(folder: Path, *, now: datetime) -> list[str]:
    """Returns the readers' notes."""
    notes, problems, failed_at = [], [], None
    for kind, path in folder_files(folder):
        # Later kinds build on earlier ones, and would only repeat their faults in other words.
        if failed_at and kind is not failed_at:
            break
        try:
            notes += [f"{path.name}: {note}" for note in load_file(kind, path, now=now).notes]
        except Refusal as refusal:
            problems += refusal.problems
            failed_at = kind
    refuse_any(problems)
    analyze()
    refuse_any(unregistered())
    return notes


@transaction.atomic
@override_settings(NUDGE_WORKERS=False)
def load_market_folder(folder: Path, *, now: datetime) -> list[str]:
    """Fill an empty portal, leaving everything to be billed. Returns warnings, such as what cannot settle."""
    check_folder(folder)
    if members().exists():
        raise Refusal("This portal already has members. A market folder can be loaded only into an empty one.")
    notes = load_files(folder, now=now)
    notes += [f"Left waiting: {problem}" for problem in settle_history(None, now=now)]
    analyze()
    notices.skip_mail(now)
    return notes


def analyze() -> None:
    """Tables that were just filled have no statistics, and the planner would take them for empty."""
    with connection.cursor() as cursor:
        cursor.execute("ANALYZE " + ", ".join(map(connection.ops.quote_name, connection.introspection.table_names())))
