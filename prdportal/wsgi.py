import gc
import os

from django.core.wsgi import get_wsgi_application
from django.db import DEFAULT_DB_ALIAS, connections
from django.urls import reverse

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "prdportal.settings")
application = get_wsgi_application()

# A new connection has to learn the tables and indexes again, which costs a page up to 20 ms.
connections.settings[DEFAULT_DB_ALIAS].update(CONN_MAX_AGE=300, CONN_HEALTH_CHECKS=True)

# Load every view before the first request, and keep the collector from walking them during later ones.
reverse("home")
gc.freeze()
