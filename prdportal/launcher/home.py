"""The folder that holds one portal's data. Settings import this, so looking creates nothing."""

import os
import secrets
from pathlib import Path

from prdportal.launcher.system import LaunchError, locked, write_private

CHECKOUT = Path(__file__).resolve().parents[2]
IN_CHECKOUT = (CHECKOUT / "manage.py").is_file() and (CHECKOUT / "templates").is_dir()
SECRET_KEY = "secret-key"
DEMO_MARK = "is-demo"
FOLDER_MARK = "loaded-from"
SIGN_INS = "sign-ins.json"


def find_home() -> Path:
    if chosen := os.environ.get("PRDPORTAL_HOME"):
        return Path(chosen).expanduser().resolve()
    if IN_CHECKOUT:
        return CHECKOUT / ".portal"
    return Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local/share") / "prdportal"


def read_secret_key(home: Path) -> str:
    """A passing key until the home is made: nothing that was signed is kept before then."""
    try:
        return (home / SECRET_KEY).read_text().strip()
    except OSError:
        return secrets.token_urlsafe(50)


def make_home() -> Path:
    home = find_home()
    try:
        home.mkdir(mode=0o700, parents=True, exist_ok=True)
        # The home may be someone's own folder, open to others, and mail holds invitation links.
        for name in ("mail", "run"):
            (home / name).mkdir(mode=0o700, exist_ok=True)
        with locked(home / "run" / "setup.lock"):
            if not (home / SECRET_KEY).exists():
                write_private(home / SECRET_KEY, secrets.token_urlsafe(50))
    except OSError as error:
        raise LaunchError(
            f"Cannot keep data in {home}: {error.strerror}. Set PRDPORTAL_HOME to a folder that you can write to."
        ) from error
    return home
