"""What a portal starts with: nothing, the demo or a market folder. Import this once Django is set up."""

import json
from pathlib import Path

from django.core.management import call_command
from django.db import OperationalError, connection
from django.utils import timezone

from prdportal.accounts import selectors, services
from prdportal.accounts.models import Organization, User
from prdportal.launcher.home import DEMO_MARK, FOLDER_MARK, SIGN_INS
from prdportal.launcher.supervisor import Child, running
from prdportal.launcher.system import LaunchError, write_private

SIGN_IN_COLUMNS = ("role", "organization", "email", "password")


def migrate() -> None:
    try:
        connection.ensure_connection()
    except OperationalError as error:
        raise LaunchError(f"Cannot reach the database. Check DATABASE_URL.\n{error}") from error
    call_command("migrate", verbosity=0, interactive=False, skip_checks=True)


def load(home: Path, *, demo: bool, folder: Path | None) -> None:
    """The mark is written first and believed only once there is data, so a load may be cut off at any point."""
    holds_data = User.objects.exists() or Organization.objects.exclude(pk=selectors.operator().pk).exists()
    if not holds_data:
        for name in (DEMO_MARK, FOLDER_MARK, SIGN_INS):
            (home / name).unlink(missing_ok=True)
    if not (demo or folder):
        return
    mark, what = (home / DEMO_MARK, "the demo") if demo else (home / FOLDER_MARK, str(folder))
    if holds_data:
        if _held(home) != what:
            raise LaunchError(
                f"This portal ({home}) already holds {_held(home)}, so {what} was not loaded. Start it without "
                f"{'--demo' if demo else '--from'}, or set PRDPORTAL_HOME to a new folder."
            )
        print(f"Keeping the data that was loaded from {what}.")
        return
    print(f"Loading {what}...")
    write_private(mark, what)
    command = ["load_demo"] if demo else ["load_folder", what]
    loader = Child("loader", ["django", *command, "--sign-ins", str(home / SIGN_INS)], folder=home / "run")
    with running(loader):
        if loader.process.wait() != 0:
            raise LaunchError(f"Could not load {what}. The reasons are above.")


def ways_in(home: Path) -> list[str]:
    """The lines that tell whoever started the portal how to sign in."""
    lines = []
    if (home / SIGN_INS).exists():
        sign_ins = json.loads((home / SIGN_INS).read_text(encoding="utf-8"))
        rows = [[name.capitalize() for name in SIGN_IN_COLUMNS]]
        rows += [[sign_in[name] for name in SIGN_IN_COLUMNS] for sign_in in sign_ins]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines += ["", *("  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)]
    if link := services.invite_first_administrator(now=timezone.now()):
        lines += ["", "Open this link to make the first PJM administrator. It works once:", f"  {link}"]
    return lines


def _held(home: Path) -> str:
    marks = [home / name for name in (DEMO_MARK, FOLDER_MARK) if (home / name).exists()]
    return marks[0].read_text(encoding="utf-8") if marks else "data of its own"
