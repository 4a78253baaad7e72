"""A made-up market, dated relative to today, and played through the same services that people use.

Each chapter yields scenes. They are played in the order of their times, so that whatever a chapter settles
before a bill is drafted is on that bill.
"""

from datetime import datetime

from django.db import transaction
from django.test.utils import override_settings

from billing.demo import applications, baselines, bills, energy, load_tests, prd, prd_energy, watch
from billing.demo.stage import Stage
from billing.folders import analyze
from prdportal.accounts import notices
from prdportal.accounts.selectors import members
from prdportal.errors import Refusal

CHAPTERS = (
    load_tests.scenes,
    applications.scenes,
    baselines.scenes,
    energy.scenes,
    prd.scenes,
    prd_energy.scenes,
    watch.scenes,
    bills.scenes,
)


@transaction.atomic
@override_settings(NUDGE_WORKERS=False)
def load_demo(*, now: datetime) -> Stage:
    if members().exists():
        raise Refusal("This portal already has members. The demo can be loaded only into an empty one.")
    stage = Stage(now)
    for scene in sorted((scene for chapter in CHAPTERS for scene in chapter(stage)), key=lambda scene: scene.at):
        scene.play(scene.at)
    stage.read_notices(until=stage.business_day(-3))
    analyze()
    notices.skip_mail(now)
    return stage
