import gc
import os

from django.core.wsgi import get_wsgi_application
from django.urls import reverse

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "prdportal.settings")
application = get_wsgi_application()

# Load every view before the first request, and keep the collector from walking them during later ones.
reverse("home")
gc.freeze()
