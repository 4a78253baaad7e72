"""Loading a market folder as history that was confirmed in time."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from datetime import datetime
from functools import partial
from itertools import groupby
from operator import itemgetter
from pathlib import Path

from django.db import connection, transaction
from django.test.utils import override_settings

from prdportal.accounts import notices
from prdportal.accounts.selectors import members
from prdportal.errors import Refusal, refuse_any
from prdportal.imports.folders import folder_files, load_file, read_ahead, reading_ahead
from prdportal.imports.kinds import Kind, Outcome
from prdportal.parallel import first_helper, in_first_helper
from registrations.prd.services.switches import unregistered
from settlements.metering.uploads import MeterUpload
from settlements.services.history import settle_history
from settlements.uploads import Events

GROWN_TABLES = """
    SELECT oid::regclass::text FROM pg_class WHERE relkind = 'r' AND relnamespace = current_schema()::regnamespace
        AND (relpages <= 1 OR pg_relation_size(oid) <> relpages * current_setting('block_size')::bigint)"""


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


def reading_early(folder: Path) -> AbstractContextManager[None]:
    """Long files are read while there is no database yet, each by the process that will load it."""
    if not (helper := first_helper()):
        return reading_ahead(folder)
    meters = _meter_files(folder_files(folder))
    helper.submit(partial(_start_reading, meters))
    return reading_ahead(folder, leaving=set(meters))


def _start_reading(files: Sequence[tuple[Kind, Path]]) -> None:
    read_ahead(files).shutdown(wait=False)


def _meter_files(files: Sequence[tuple[Kind, Path]]) -> list[tuple[Kind, Path]]:
    return [file for file in files if isinstance(file[0], MeterUpload)]


def load_files(folder: Path, *, now: datetime) -> list[str]:
    """Returns the readers' notes. Readings are most of a folder and need only the registrations, so they go apart."""
    files = folder_files(folder)
    meters = _meter_files(files)
    first = [file for file in files if (file[0].folder_order or 0) < Events.folder_order]
    loaded = _load_in_turn(first, now)
    if not any(isinstance(result, Refusal) for result in loaded.values()):
        with in_first_helper(partial(_load_in_turn, meters, now)) as readings:
            loaded |= _load_in_turn([file for file in files[len(first) :] if not isinstance(file[0], MeterUpload)], now)
        loaded |= readings.result()
    notes: list[str] = []
    for _, of_kind in groupby(files, itemgetter(0)):
        results = [(path, loaded[path]) for _, path in of_kind]
        refuse_any(problem for _, result in results if isinstance(result, Refusal) for problem in result.problems)
        notes += [f"{path.name}: {note}" for path, one in results if isinstance(one, Outcome) for note in one.notes]
    analyze()
    refuse_any(unregistered())
    return notes


def _load_in_turn(files: Sequence[tuple[Kind, Path]], now: datetime) -> dict[Path, Outcome | Refusal]:
    loaded: dict[Path, Outcome | Refusal] = {}
    failed_at = None
    for kind, path in files:
        # Later kinds build on earlier ones, and would only repeat their faults in other words.
        if failed_at and kind is not failed_at:
            break
        try:
            loaded[path] = load_file(kind, path, now=now)
        except Refusal as refusal:
            loaded[path], failed_at = refusal, kind
    return loaded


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
        cursor.execute(GROWN_TABLES)
        cursor.execute("ANALYZE " + ", ".join(name for (name,) in cursor.fetchall()))
