"""What must hold after every step, asked of the tables themselves."""

from django.db import connection

UNBALANCED = """
    SELECT run_id, source_month, title FROM billing_statementline line
    JOIN billing_statement statement ON statement.id = line.statement_id
    JOIN (VALUES
        ('test', '{1246, 2246}'::int[]), ('emergency', '{1245, 2245}'), ('day-ahead', '{1240, 1242, 2240}'),
        ('real-time', '{1241, 1243, 2241}'), ('commitment', '{1669, 2669}'), ('compliance', '{1667, 2667}')
    ) groups (title, items) ON line_item = ANY(items)
    GROUP BY 1, 2, 3 HAVING sum(CASE WHEN line_item < 2000 THEN amount ELSE -amount END) <> 0"""
IN_TWO_REGISTRATIONS = """
    SELECT one.location_id FROM registrations_enrolment one JOIN registrations_enrolment other
    ON one.location_id = other.location_id AND one.id < other.id AND one.dates && other.dates"""
OUTLIVED = """
    SELECT id FROM reviews_review WHERE (status = 'OPEN' AND deadline_at <= %s)
        OR (status <> 'OPEN' AND decided_at > deadline_at) OR (by_silence AND decided_at <> deadline_at)"""
ISSUED = """
    SELECT run_id, sum(fingerprint) FROM (
        SELECT id AS run_id, hash_record(run) AS fingerprint FROM billing_billingrun run
        UNION ALL SELECT run_id, hash_record(pool) FROM billing_pool pool
        UNION ALL SELECT run_id, hash_record(entry) FROM billing_entry entry JOIN billing_pool pool ON pool.id = pool_id
        UNION ALL SELECT run_id, hash_record(statement) # hash_record(line)
            FROM billing_statementline line JOIN billing_statement statement ON statement.id = statement_id
    ) parts WHERE run_id IN (SELECT id FROM billing_billingrun WHERE status = 'ISSUED') GROUP BY run_id"""


def rows(query, *values):
    with connection.cursor() as cursor:
        cursor.execute(query, values or None)
        return cursor.fetchall()


class Invariants:
    def __init__(self):
        self.issued = set()

    def check(self, swept_at):
        """A review may stay open past its deadline only while the timer's messages are being lost."""
        assert not rows(UNBALANCED), "A group of lines does not balance."
        assert not rows(IN_TWO_REGISTRATIONS), "A location is in two registrations."
        assert not rows(OUTLIVED, swept_at), "A review outlived its deadline."
        issued = set(rows(ISSUED))
        assert self.issued <= issued, "An issued bill has changed."
        self.issued = issued
