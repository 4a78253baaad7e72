"""Database guards that several apps share."""

import pgtrigger

NEVER_TRUNCATED = "never_truncated"


def never_truncated() -> pgtrigger.Trigger:
    """`TRUNCATE`, and so `manage.py flush`, fires no trigger on deleted rows."""
    return pgtrigger.Trigger(
        name=NEVER_TRUNCATED,
        level=pgtrigger.Statement,
        when=pgtrigger.Before,
        operation=pgtrigger.Truncate,
        func="RAISE EXCEPTION 'Cannot truncate %: it is a permanent record.', TG_TABLE_NAME;",
    )
