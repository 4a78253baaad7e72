from django.db import migrations

# A settlement's last round holds a review by PJM only if it was disputed.
LAST_DISPUTE = """
    SELECT FROM reviews_review review
    WHERE review.kind = 'settlement' AND review.subject_id = settlement.id AND review.round = settlement.round
        AND review.role = 'PJM' AND review.status = '{}'"""
RESTORE_WITHDRAWN_DISPUTES = f"""
    UPDATE settlements_settlement settlement SET status = 'DENIED', revision = revision + 1
    WHERE status IN ('READY', 'WAITING') AND submitted_id IS NOT NULL AND EXISTS ({LAST_DISPUTE.format("CANCELLED")})"""
NOTE_DENIED_FIGURES = """
    UPDATE settlements_settlement SET denied_id = submitted_id WHERE status IN ('DENIED', 'DISPUTED')"""
NOTE_UPHELD_FIGURES = f"""
    UPDATE settlements_settlement settlement SET upheld_digests = ARRAY[calculation.digest]
    FROM settlements_calculation calculation
    WHERE calculation.id = submitted_id AND status = 'DENIED' AND EXISTS ({LAST_DISPUTE.format("DENIED")})"""


class Migration(migrations.Migration):
    dependencies = [("settlements", "0002_denials"), ("reviews", "0001_initial")]

    operations = [
        migrations.RunSQL([RESTORE_WITHDRAWN_DISPUTES, NOTE_DENIED_FIGURES, NOTE_UPHELD_FIGURES], migrations.RunSQL.noop)
    ]
