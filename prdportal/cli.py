"""The `prdportal` command, which `manage.py` also runs."""

import os
import signal
import sys
import warnings
from itertools import chain, islice
from pathlib import Path

from django.core.management import execute_from_command_line

from prdportal.launcher.home import make_home
from prdportal.launcher.postgres import portal_database
from prdportal.launcher.system import LaunchError
from prdportal.parallel import start_helpers, tune_for_bulk_work

# These leave the portal's data folder alone, and do not make one.
WITHOUT_PORTAL_DATA = {
    *("shadow_bill", "preview_import"),
    *("help", "version", "--version", "check", "diffsettings", "findstatic", "makemigrations"),
}
BYTES_WORTH_HELPERS = 20 * 2**20
MOST_FILES_MEASURED = 20_000


def main() -> None:
    os.environ.setdefault("DJANGO_SETTINGS_MODULE", "prdportal.settings")
    try:
        _run(sys.argv[1] if sys.argv[1:] else "help")
    except LaunchError as error:
        sys.exit(str(error))
    except KeyboardInterrupt:
        sys.exit(128 + signal.SIGINT)


def _run(command: str) -> None:
    if command == "start" or sys.argv[1:] == ["help", "start"]:
        from prdportal.launcher import start

        start.main(sys.argv[2:] if command == "start" else ["--help"])
    elif command in WITHOUT_PORTAL_DATA or {"-h", "--help"} & set(sys.argv):
        # makemigrations looks at the database if there is one, and does as well without.
        warnings.filterwarnings("ignore", "Got an error checking a consistent migration history")
        if command == "shadow_bill":
            tune_for_bulk_work()
            if any(map(_is_large_folder, sys.argv[2:])):
                start_helpers()
        execute_from_command_line(sys.argv)
        if sys.argv[1:] in ([], ["help"], ["-h"], ["--help"]):
            print("\nTo run the portal: prdportal start [--demo | --from FOLDER] [--port N]")
    else:
        signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
        with portal_database(make_home()):
            execute_from_command_line(sys.argv)


def _is_large_folder(argument: str) -> bool:
    try:
        paths = islice(chain(Path(argument).glob("*"), Path(argument).glob("*/*")), MOST_FILES_MEASURED)
        return sum(path.stat().st_size for path in paths) > BYTES_WORTH_HELPERS
    except OSError:
        return False
