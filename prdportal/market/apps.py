from django.apps import AppConfig
from django.db.models.signals import post_migrate


class MarketConfig(AppConfig):
    name = "prdportal.market"

    def ready(self) -> None:
        from prdportal.market.seed import seed_reference_data

        post_migrate.connect(seed_reference_data, sender=self)
