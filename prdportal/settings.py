"""Settings. Everything that differs between installations comes from the environment; see docs/deployment.md."""

from datetime import timedelta
from pathlib import Path

import django_stubs_ext

from prdportal.launcher import environment, home
from prdportal.launcher.addresses import database_settings, database_url
from prdportal.launcher.postgres import Cluster
from prdportal.launcher.system import collect_rarely

django_stubs_ext.monkeypatch()
collect_rarely()

PACKAGE = Path(__file__).resolve().parent
# A wheel carries templates and static files inside the package; a checkout keeps them at the top.
ASSETS = PACKAGE if (PACKAGE / "templates").is_dir() else PACKAGE.parent
HOME = home.find_home()

SECRET_KEY = environment.text("PRDPORTAL_SECRET_KEY") or home.read_secret_key(HOME)
DEBUG = False
IS_DEMO = (HOME / home.DEMO_MARK).exists()

_site = environment.site("PRDPORTAL_URL", "http://127.0.0.1:8000")
SITE_URL = _site.geturl()
ALLOWED_HOSTS = ["127.0.0.1", "localhost", _site.hostname]
CSRF_TRUSTED_ORIGINS = [SITE_URL]
SESSION_COOKIE_SECURE = CSRF_COOKIE_SECURE = _site.scheme == "https"
ACCOUNT_DEFAULT_HTTP_PROTOCOL = _site.scheme
ALLAUTH_TRUSTED_PROXY_COUNT = environment.count("PRDPORTAL_PROXIES")
if _site.scheme == "https":
    SECURE_PROXY_SSL_HEADER = ("HTTP_X_FORWARDED_PROTO", "https")
    SECURE_SSL_REDIRECT = True
    SECURE_REDIRECT_EXEMPT = [r"^healthz$"]
    SECURE_HSTS_SECONDS = 365 * 24 * 3600
    SECURE_HSTS_INCLUDE_SUBDOMAINS = SECURE_HSTS_PRELOAD = True
# Browsers share cookies between the ports of a host, and two portals must not sign each other out.
SESSION_COOKIE_NAME = f"prdportal{_site.port or ''}_session"
CSRF_COOKIE_NAME = f"prdportal{_site.port or ''}_csrf"
MESSAGE_STORAGE = "django.contrib.messages.storage.session.SessionStorage"

BILL_NEEDS_SECOND_APPROVER = environment.switch("PRDPORTAL_SECOND_APPROVER", default=True)
# Off where no worker is meant to hear of the work: scratch databases, and loading history.
NUDGE_WORKERS = True
# So that large files leave memory and workers for the timers.
UPLOAD_WORKERS = environment.count("PRDPORTAL_UPLOAD_WORKERS") or 2

DATA_MINER_KEY, DATA_MINER_URL = environment.data_miner("PRDPORTAL_DATA_MINER")
DATA_MINER_REQUESTS_A_MINUTE = environment.count("PRDPORTAL_DATA_MINER_PER_MINUTE") or 6
DATA_MINER_LOAD = environment.switch("PRDPORTAL_DATA_MINER_LOAD", default=True)

PORTAL_APPS = [
    "prdportal",
    "prdportal.accounts",
    "prdportal.market",
    "prdportal.imports",
    "prdportal.search",
    "prdportal.api",
    "registrations",
    "registrations.directory",
    "registrations.reviews",
    "registrations.prd",
    "registrations.prd.curves",
    "settlements",
    "settlements.baselines",
    "settlements.compliance",
    "settlements.metering",
    "settlements.prices",
    "settlements.watch",
    "settlements.feeds",
    "settlements.deviations",
    "billing",
    "billing.reconciliation",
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
    "allauth.mfa",
    "allauth.socialaccount",
    "allauth.socialaccount.providers.openid_connect",
    "bootstrap",
    "crispy_bootstrap5",
    "crispy_forms",
    "django_filters",
    "django_htmx",
    "django_tables2",
    "drf_spectacular",
    "drf_spectacular_sidecar",
    "pgtrigger",
]
MIDDLEWARE = [
    "django.middleware.security.SecurityMiddleware",
    "prdportal.health.answer_before_sessions",
    "whitenoise.middleware.WhiteNoiseMiddleware",
    "csp.middleware.CSPMiddleware",
    "prdportal.web.submissions.middleware.one_at_a_time",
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
    "prdportal.accounts.sign_in.guard_sessions",
    "prdportal.web.submissions.middleware.ActOnceMiddleware",
]
ROOT_URLCONF = "prdportal.urls"
WSGI_APPLICATION = "prdportal.wsgi.application"

DATABASES = {"default": database_settings(environment.text("DATABASE_URL", Cluster(HOME / "database").url))}
DEFAULT_AUTO_FIELD = "django.db.models.BigAutoField"
# Sign-in rate limits must count across processes. `migrate` makes the table.
CACHES = {
    "default": {
        "BACKEND": "django.core.cache.backends.db.DatabaseCache",
        "LOCATION": "prdportal_cache",
        "OPTIONS": {"MAX_ENTRIES": 100_000},
    }
}

CELERY_BROKER_URL = environment.text("CELERY_BROKER_URL")
if not CELERY_BROKER_URL:
    CELERY_BROKER_URL = database_url(DATABASES["default"]).replace("postgresql", "database+postgresql+psycopg", 1)
    CELERY_BROKER_TRANSPORT_OPTIONS = {"pool_pre_ping": True}
CELERY_BROKER_CONNECTION_RETRY_ON_STARTUP = True
CELERY_BROKER_CONNECTION_MAX_RETRIES = None
CELERY_TASK_DEFAULT_QUEUE = environment.text("PRDPORTAL_QUEUE", "prdportal")
CELERY_TASK_ACKS_LATE = True
CELERY_TASK_IGNORE_RESULT = True
# A busy worker reserves no batch that an idle one could take.
CELERY_WORKER_PREFETCH_MULTIPLIER = 1
CELERY_WORKER_ENABLE_REMOTE_CONTROL = False
CELERY_WORKER_CANCEL_LONG_RUNNING_TASKS_ON_CONNECTION_LOSS = True
# In KiB: a process that settled a large month gives its memory back.
CELERY_WORKER_MAX_MEMORY_PER_CHILD = 1_000_000
# Beat sends every sweep at start, so it needs no file to remember when it last did.
CELERY_BEAT_SCHEDULER = "prdportal.celery:Scheduler"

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
                "prdportal.web.context.demo",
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
ACCOUNT_ADAPTER = "prdportal.accounts.adapters.InvitationOnlyAdapter"
ACCOUNT_PASSWORD_RESET_TOKEN_GENERATOR = "prdportal.accounts.reset_links.ResetTokenGenerator"
ACCOUNT_LOGIN_METHODS = {"email"}
ACCOUNT_SIGNUP_FIELDS = ["email*", "password1*"]
ACCOUNT_USER_MODEL_USERNAME_FIELD = None
ACCOUNT_EMAIL_VERIFICATION = "none"
ACCOUNT_EMAIL_UNKNOWN_ACCOUNTS = False
ACCOUNT_EMAIL_SUBJECT_PREFIX = "[prdportal] "
ACCOUNT_SESSION_REMEMBER = False
LONGEST_SESSION = timedelta(hours=12)

# A folder that is loaded for a look on one's own machine has printed sign-ins, like the demo.
_is_trial = IS_DEMO or ((HOME / home.FOLDER_MARK).exists() and _site.hostname in ("127.0.0.1", "localhost"))
PJM_NEEDS_TWO_FACTOR = not _is_trial
MFA_ADAPTER = "prdportal.accounts.adapters.TwoFactorAdapter"
MFA_TOTP_ISSUER = "prdportal"
MFA_TOTP_TOLERANCE = 1
# An address is proved by the invitation that was sent to it.
MFA_ALLOW_UNVERIFIED_EMAIL = True

SOCIALACCOUNT_ADAPTER = "prdportal.accounts.adapters.SingleSignOnAdapter"
SOCIALACCOUNT_PROVIDERS = environment.openid_connect("PRDPORTAL_OIDC")

API_CALLS_A_MINUTE = environment.count("PRDPORTAL_API_CALLS_A_MINUTE") or 600
REST_FRAMEWORK = {
    "DEFAULT_AUTHENTICATION_CLASSES": ["prdportal.api.access.BearerToken"],
    "DEFAULT_PERMISSION_CLASSES": ["prdportal.api.access.WithinTokenScope"],
    "DEFAULT_THROTTLE_CLASSES": ["prdportal.api.access.CallRate"],
    "DEFAULT_PARSER_CLASSES": ["prdportal.api.exact_json.Parser", "rest_framework.parsers.MultiPartParser"],
    "DEFAULT_RENDERER_CLASSES": ["prdportal.api.exact_json.Renderer"],
    "DEFAULT_CONTENT_NEGOTIATION_CLASS": "prdportal.api.exact_json.AnyAccept",
    "DEFAULT_METADATA_CLASS": None,
    "DEFAULT_SCHEMA_CLASS": "prdportal.api.schema.AutoSchema",
    "EXCEPTION_HANDLER": "prdportal.api.errors.answer_error",
}
SPECTACULAR_SETTINGS = {
    "TITLE": "prdportal",
    "VERSION": "1",
    "OAS_VERSION": "3.1.0",
    "SCHEMA_PATH_PREFIX": "/api/v1",
    "COMPONENT_SPLIT_REQUEST": True,
    # Choices stay in place, so that a new one renames nothing in a generated client.
    "POSTPROCESSING_HOOKS": [],
    "ENUM_GENERATE_CHOICE_DESCRIPTION": False,
}

CONTENT_SECURITY_POLICY = {
    "DIRECTIVES": {
        "default-src": ["'self'"],
        "img-src": ["'self'", "data:"],
        "base-uri": ["'none'"],
        "object-src": ["'none'"],
        "frame-ancestors": ["'none'"],
        # The single sign-on form is redirected to the identity provider.
        "form-action": ["'self'", "https:"] if SOCIALACCOUNT_PROVIDERS else ["'self'"],
    }
}

DEFAULT_FROM_EMAIL = environment.text("PRDPORTAL_FROM_EMAIL", "prdportal@localhost")
EMAIL_BACKEND = "django.core.mail.backends.filebased.EmailBackend"
EMAIL_FILE_PATH = HOME / "mail"
EMAIL_TIMEOUT = 20
globals().update(environment.smtp("EMAIL_URL"))

LOGGING = {
    "version": 1,
    "disable_existing_loggers": False,
    "handlers": {"console": {"class": "logging.StreamHandler"}},
    "root": {"handlers": ["console"], "level": "WARNING"},
    "loggers": {"django.request": {"level": "ERROR"}},
}
