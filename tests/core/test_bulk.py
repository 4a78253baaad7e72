from prdportal.accounts.models import AuditEntry
from prdportal.bulk import copy_text, escaped


def test_escaped_text_comes_back_as_it_was(db):
    text = "a\tb\nc\rd\\N\\.\n\\.\n"
    columns = ("subject_type", "subject_id", "action", "at", "changes", "reason")
    copy_text(AuditEntry, columns, [f"test\t1\tNoted\t2025-08-12\t{{}}\t{escaped(text)}\n"])
    assert AuditEntry.objects.get(subject_type="test").reason == text
