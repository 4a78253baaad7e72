"""What the database refuses of a bill, whatever code is asking."""

import pgtrigger

from prdportal.triggers import never_truncated

ISSUE_CHECKS = {
    "Bills are issued in month order.": "SELECT FROM billing_billingrun WHERE month > NEW.month",
    "A bill holds no day after its month.": (
        "SELECT FROM billing_pool WHERE run_id = NEW.id AND source_month > NEW.month"
    ),
    "A blocked bill cannot be issued.": "SELECT FROM billing_pool WHERE run_id = NEW.id AND state = 'BLOCKED'",
    "An unbalanced bill cannot be issued.": """
        SELECT FROM billing_pool pool JOIN billing_entry entry ON entry.pool_id = pool.id
        WHERE pool.run_id = NEW.id GROUP BY pool.id
        HAVING sum(CASE WHEN entry.is_charge THEN entry.amount ELSE -entry.amount END) <> 0""",
    "The statements do not add up to the entries.": """
        SELECT FROM (
            SELECT line.id, statement.member_id, line.line_item, line.amount
            FROM billing_statementline line JOIN billing_statement statement ON statement.id = line.statement_id
            WHERE statement.run_id = NEW.id
            UNION ALL
            SELECT entry.line_id, entry.member_id, entry.line_item, -entry.amount
            FROM billing_entry entry JOIN billing_pool pool ON pool.id = entry.pool_id
            WHERE pool.run_id = NEW.id AND entry.member_id IS NOT NULL
        ) sides GROUP BY id, member_id, line_item HAVING sum(amount) <> 0""",
    # Over all bills, each subject's amounts must come to what this bill says is owed for it.
    "This bill would bill something twice.": """
        SELECT FROM billing_pool pool
        JOIN billing_pool billed USING (group_name, beginning_at, scope)
        JOIN billing_entry entry ON entry.pool_id = billed.id
        WHERE pool.run_id = NEW.id AND pool.state = 'BILLED'
        GROUP BY pool.id, entry.line_item, entry.member_id, entry.subject
        HAVING sum(entry.amount) <> coalesce(sum(entry.total) FILTER (WHERE billed.id = pool.id), 0)""",
    "Each statement needs an invoice number.": """
        SELECT FROM billing_statement statement LEFT JOIN billing_invoice invoice ON invoice.statement_id = statement.id
        WHERE statement.run_id = NEW.id AND invoice.number IS NULL""",
}
FROZEN = "An issued bill never changes."


def _refuse(message: str, query: str) -> str:
    return f"IF EXISTS ({query}) THEN RAISE EXCEPTION '{message}' USING ERRCODE = 'check_violation'; END IF;"


def run_triggers() -> list[pgtrigger.Trigger]:
    was_issued, is_issued = pgtrigger.Q(old__status="ISSUED"), pgtrigger.Q(new__status="ISSUED")
    return [
        pgtrigger.Protect(name="issued_is_frozen", operation=pgtrigger.Update | pgtrigger.Delete, condition=was_issued),
        never_truncated(),
        pgtrigger.Protect(name="starts_as_draft", operation=pgtrigger.Insert, condition=is_issued),
        pgtrigger.Trigger(
            name="sound_at_issue",
            when=pgtrigger.Before,
            operation=pgtrigger.Update,
            condition=is_issued,
            func=" ".join(_refuse(*check) for check in ISSUE_CHECKS.items()) + " RETURN NEW;",
        ),
    ]


def part_triggers(run_ids: str) -> list[pgtrigger.Trigger]:
    """A draft's parts are replaced, never edited. `run_ids` selects the runs of the `changed` rows."""
    # The share lock makes a write wait for an issue in progress, and an issue wait for the write.
    func = (
        f"PERFORM FROM billing_billingrun WHERE id IN ({run_ids}) FOR SHARE; "
        + _refuse(FROZEN, f"SELECT FROM billing_billingrun WHERE status = 'ISSUED' AND id IN ({run_ids})")
        + " RETURN NULL;"
    )
    return [
        pgtrigger.Protect(name="never_edited", operation=pgtrigger.Update),
        never_truncated(),
        *(
            pgtrigger.Trigger(
                name=name,
                level=pgtrigger.Statement,
                when=pgtrigger.After,
                operation=operation,
                referencing=rows,
                func=func,
            )
            for name, operation, rows in (
                ("no_insert_once_issued", pgtrigger.Insert, pgtrigger.Referencing(new="changed")),
                ("no_delete_once_issued", pgtrigger.Delete, pgtrigger.Referencing(old="changed")),
            )
        ),
    ]
