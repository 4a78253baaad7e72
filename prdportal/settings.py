"""Settings. Everything that differs between installations comes from the environment; see docs/running.md."""

import os
from pathlib import Path

import django_stubs_ext
import environ

from prdportal.launcher import home
from prdportal.launcher.addresses import database_settings
from prdportal.launcher.postgres import Cluster

django_stubs_ext.monkeypatch()
env = environ.Env()

PACKAGE = Path(__file__).resolve().parent
# A wheel carries templates and static files inside the package; a checkout keeps them at the top.
ASSETS = PACKAGE if (PACKAGE / "templates").is_dir() else PACKAGE.parent
HOME = home.find_home()

SECRET_KEY = env.str("PRDPORTAL_SECRET_KEY", "") or home.read_secret_key(HOME)
DEBUG = False
IS_DEMO = (HOME / home.DEMO_MARK).exists()
SITE_URL = env.str("PRDPORTAL_URL", "http://127.0.0.1:8000").rstrip("/")
ALLOWED_HOSTS = ["127.0.0.1", "localhost"]

BILL_NEEDS_SECOND_APPROVER = env.bool("PRDPORTAL_SECOND_APPROVER", True)
# Off where no worker is meant to hear of the work: scratch databases, and loading history.
NUDGE_WORKERS = True

PORTAL_APPS = [
    "prdportal",
    "prdportal.accounts",
    "prdportal.market",
    "prdportal.imports",
    "registrations",
    "registrations.reviews",
    "settlements",
    "settlements.metering",
    "settlements.prices",
    "billing",
]
INSTALLED_APPS = [
    *PORTAL_APPS,
    "prdportal.web.admin_site.PortalAdminConfig",
    "django.contrib.auth",
    "django.contrib.contenttypes",
    "django.contrib.messages",
    "django.contrib.postgres",
    "django.contrib.sessions",
    "django.contrib.staticfiles",
    "allauth",
    "allauth.account",
    "bootstrap",
    "crispy_bootstrap5",
    "crispy_forms",
    "django_filters",
    "django_htmx",
    "django_tables2",
    "pgtrigger",
]
MIDDLEWARE = [
    "django.middleware.security.SecurityMiddleware",
    "whitenoise.middleware.WhiteNoiseMiddleware",
    "django.contrib.sessions.middleware.SessionMiddleware",
    "django.middleware.common.CommonMiddleware",
    "django.middleware.csrf.CsrfViewMiddleware",
    "django.contrib.auth.middleware.AuthenticationMiddleware",
    "django.contrib.auth.middleware.LoginRequiredMiddleware",
    "django.contrib.messages.middleware.MessageMiddleware",
    "django.middleware.clickjacking.XFrameOptionsMiddleware",
    "allauth.account.middleware.AccountMiddleware",
    "django_htmx.middleware.HtmxMiddleware",
    "prdportal.accounts.middleware.ActorMiddleware",
]
ROOT_URLCONF = "prdportal.urls"
WSGI_APPLICATION = "prdportal.wsgi.application"

DATABASES = {"default": database_settings(os.environ.get("DATABASE_URL") or Cluster(HOME / "database").url)}
DEFAULT_AUTO_FIELD = "django.db.models.BigAutoField"

TIME_ZONE = "America/New_York"
USE_TZ = True
USE_I18N = False
FORMAT_MODULE_PATH = "prdportal.web.formats"

TEMPLATES = [
    {
        "BACKEND": "django.template.backends.django.DjangoTemplates",
        "DIRS": [ASSETS / "templates"],
        "APP_DIRS": True,
        "OPTIONS": {
            "context_processors": [
                "django.template.context_processors.request",
                "django.contrib.auth.context_processors.auth",
                "django.contrib.messages.context_processors.messages",
                "prdportal.web.context.shell",
            ],
            "builtins": ["prdportal.templatetags.portal", "crispy_forms.templatetags.crispy_forms_filters"],
        },
    }
]
CRISPY_ALLOWED_TEMPLATE_PACKS = CRISPY_TEMPLATE_PACK = "bootstrap5"
DJANGO_TABLES2_TEMPLATE = "django_tables2/bootstrap5-responsive.html"
DJANGO_TABLES2_TABLE_ATTRS = {"class": "table table-hover"}
FILTERS_EMPTY_CHOICE_LABEL = "Any"
# A bulk decision posts one field per selected row.
DATA_UPLOAD_MAX_NUMBER_FIELDS = 5000

STATIC_URL = "/static/"
STATICFILES_DIRS = [ASSETS / "static"]
WHITENOISE_USE_FINDERS = True

AUTH_USER_MODEL = "accounts.User"
AUTHENTICATION_BACKENDS = ["allauth.account.auth_backends.AuthenticationBackend"]
AUTH_PASSWORD_VALIDATORS = [
    {"NAME": "django.contrib.auth.password_validation.MinimumLengthValidator", "OPTIONS": {"min_length": 12}},
    {"NAME": "django.contrib.auth.password_validation.CommonPasswordValidator"},
    {"NAME": "django.contrib.auth.password_validation.NumericPasswordValidator"},
]
LOGIN_URL = "account_login"
LOGIN_REDIRECT_URL = "home"
ACCOUNT_ADAPTER = "prdportal.accounts.adapter.InvitationOnlyAdapter"
ACCOUNT_LOGIN_METHODS = {"email"}
ACCOUNT_SIGNUP_FIELDS = ["email*", "password1*"]
ACCOUNT_USER_MODEL_USERNAME_FIELD = None
ACCOUNT_EMAIL_VERIFICATION = "none"
ACCOUNT_EMAIL_UNKNOWN_ACCOUNTS = False
ACCOUNT_EMAIL_SUBJECT_PREFIX = "[prdportal] "
ACCOUNT_SESSION_REMEMBER = False

DEFAULT_FROM_EMAIL = env.str("PRDPORTAL_FROM_EMAIL", "prdportal@localhost")
EMAIL_BACKEND = "django.core.mail.backends.filebased.EmailBackend"
EMAIL_FILE_PATH = HOME / "mail"

LOGGING = {
    "version": 1,
    "disable_existing_loggers": False,
    "handlers": {"console": {"class": "logging.StreamHandler"}},
    "root": {"handlers": ["console"], "level": "WARNING"},
}
