from billing.demo.prd import switch_date
from registrations.prd import models
from registrations.prd.planner import Question
from registrations.prd.services.choices import choose_scenario


def records(stage):
    question = Question("PECO", stage.members["LSEB"], switch_date(stage), count=1)
    return {
        "plan": models.Plan.objects.filter(provider__code="CSPA", status="PENDING"),
        "terms": {"query": {"provider": "CSPA", "area": "BGE", "delivery_year": 2027, "mw": "3"}},
        "choice": choose_scenario(stage.staff["LSEA"], question, "keep", now=stage.now),
    }
