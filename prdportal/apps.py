from django.apps import AppConfig
from django.utils.module_loading import autodiscover_modules


class PortalConfig(AppConfig):
    name = "prdportal"

    def ready(self) -> None:
        # Each app's `portal` module registers its menu, to-dos, upload kinds and hooks.
        autodiscover_modules("portal")
