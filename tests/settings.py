import atexit
import os
import shutil
import tempfile

os.environ["PRDPORTAL_HOME"] = tempfile.mkdtemp(prefix="prdportal-test-")
atexit.register(shutil.rmtree, os.environ["PRDPORTAL_HOME"], ignore_errors=True)

from prdportal.settings import *  # noqa: F403
from prdportal.settings import LONGEST_SESSION

NUDGE_WORKERS = False
DATA_MINER_KEY = DATA_MINER_URL = ""
PASSWORD_HASHERS = ["django.contrib.auth.hashers.MD5PasswordHasher"]
WHITENOISE_AUTOREFRESH = True
PJM_NEEDS_TWO_FACTOR = False
# Tests move the clock on by days.
LONGEST_SESSION *= 1000
SESSION_COOKIE_AGE = int(LONGEST_SESSION.total_seconds())
