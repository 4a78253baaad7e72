from datetime import timedelta

from django.utils import timezone

from prdportal.celery import nudge, sweep
from settlements.baselines.services.runs import TASK, advance_a_run

LONGEST_TURN = timedelta(seconds=10)


@sweep()
def certify_portfolios() -> None:
    """A long run goes to the back of the queue now and then, so that uploads and mail are not kept waiting."""
    until = timezone.now() + LONGEST_TURN
    while advance_a_run(now=timezone.now()):
        if timezone.now() > until:
            nudge(TASK)
            return
