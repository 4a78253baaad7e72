from typing import Any

from django.apps import AppConfig
from django.core.management import call_command
from django.db.models.signals import post_migrate
from django.utils.module_loading import autodiscover_modules


class PortalConfig(AppConfig):
    name = "prdportal"

    def ready(self) -> None:
        # Each app's `portal` module registers its menu, to-dos, upload kinds and hooks.
        autodiscover_modules("portal")
        post_migrate.connect(_create_cache_table, sender=self)


def _create_cache_table(using: str, **_: Any) -> None:
    call_command("createcachetable", database=using, verbosity=0)
