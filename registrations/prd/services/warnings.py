from datetime import datetime

from prdportal.accounts import notices
from prdportal.market.clock import operating_day
from registrations.prd.shortfalls import shortfalls


def warn_of_shortfalls(*, now: datetime) -> None:
    """Once for each operating day, at the first run after midnight EPT."""
    today = operating_day(now)
    notices.send_all(
        [
            notices.notice(
                one.provider_id, str(one), one.url, now, f"prd-short/{one.area}/{today}/{one.most_mw is None}"
            )
            for one in shortfalls(today)
        ]
    )
