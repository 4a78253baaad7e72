"""Say which stored switching plans still stand, and which customers they cover."""

from django.db import migrations

DROP_FAILED = """
    UPDATE prd_choice SET status = 'DROPPED', awaited = 0
    WHERE transfer_id IN (SELECT id FROM prd_transfer WHERE status IN ('DECLINED', 'CANCELLED'))
"""

# A plan that is still waiting for switches gives way to a later one that wants something else for them.
REPLACE_CONTRADICTED = """
    UPDATE prd_choice earlier SET status = 'REPLACED', awaited = 0, replaced_by_id = later.id
    FROM prd_choice later
    WHERE earlier.awaited > 0 AND later.id > earlier.id AND later.scenario <> earlier.scenario
      AND (later.provider_id, later.area_id, later.new_lse_id, later.effective_date)
        = (earlier.provider_id, earlier.area_id, earlier.new_lse_id, earlier.effective_date)
      AND coalesce(later.old_lse_id = earlier.old_lse_id, TRUE)
"""

# A plan's history has an entry at each moment when it decided switches.
COVER_DECIDED = """
    INSERT INTO prd_chosencustomer (choice_id, registration_id, location_id, effective_date)
    SELECT DISTINCT choice.id, decision.registration_id, decision.location_id, decision.effective_date
    FROM prd_choice choice
    JOIN accounts_auditentry entry ON entry.subject_type = 'prd.choice' AND entry.subject_id = choice.id::text
    JOIN prd_decision decision ON decision.decided_at = entry.at AND NOT decision.superseded
      AND (decision.provider_id, decision.area_id, decision.new_lse_id, decision.effective_date, decision.stays)
        = (choice.provider_id, choice.area_id, choice.new_lse_id, choice.effective_date, choice.scenario = 'keep')
    WHERE choice.status = 'STANDING'
    ORDER BY choice.id DESC
    ON CONFLICT DO NOTHING
"""


class Migration(migrations.Migration):
    dependencies = [("prd", "0003_standing_choices")]

    operations = [migrations.RunSQL([DROP_FAILED, REPLACE_CONTRADICTED, COVER_DECIDED], migrations.RunSQL.noop)]
