"""Database URLs, to and from Django's form."""

from typing import Any
from urllib.parse import quote, urlencode

import environ

from prdportal.launcher.system import LaunchError


def database_settings(url: str) -> dict[str, Any]:
    try:
        database: dict[str, Any] = environ.Env.db_url_config(url) if url.startswith("postgres") else {}
    except ValueError:
        database = {}
    if not database.get("NAME"):
        raise LaunchError("DATABASE_URL must look like postgresql://user:password@host:5432/name.")
    options = database.setdefault("OPTIONS", {})
    for name in ("host", "port"):
        if name in options:
            database[name.upper()] = options.pop(name)
    options.setdefault("connect_timeout", 10)
    return database


def database_url(database: dict[str, Any]) -> str:
    """In the one form that libpq, SQLAlchemy and Django all read, whatever a socket's path holds."""
    user, password, name = (quote(str(database.get(key) or ""), safe="") for key in ("USER", "PASSWORD", "NAME"))
    options = {"host": database.get("HOST"), "port": database.get("PORT"), **database.get("OPTIONS", {})}
    query = urlencode({key: value for key, value in options.items() if value}, quote_via=quote)
    return f"postgresql://{user}{':' if password else ''}{password}@/{name}?{query}"
