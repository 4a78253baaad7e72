"""Real portals in real processes."""

import os
import re
import subprocess
import sys
import time
from contextlib import suppress
from urllib.error import HTTPError
from urllib.request import ProxyHandler, build_opener

import psutil

from prdportal.launcher.home import CHECKOUT

MANAGE = (sys.executable, str(CHECKOUT / "manage.py"))
PATIENCE_SECONDS = 120
OUR_VARIABLES = ("PRDPORTAL_", "DJANGO_", "CELERY_", "DATABASE_URL", "EMAIL_URL", "PYTHONPATH")


def environment(home, **variables):
    inherited = {name: value for name, value in os.environ.items() if not name.startswith(OUR_VARIABLES)}
    return inherited | {"PRDPORTAL_HOME": str(home)} | variables


def manage(home, *arguments, **variables):
    return subprocess.run(
        [*MANAGE, *map(str, arguments)],
        env=environment(home, **variables),
        capture_output=True,
        text=True,
        timeout=PATIENCE_SECONDS,
    )


def eventually(look):
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not (found := look()):
        assert time.monotonic() < deadline, "It never happened."
        time.sleep(0.05)
    return found


def fetch(url):
    """The status and the text."""
    try:
        reply = build_opener(ProxyHandler({})).open(url, timeout=PATIENCE_SECONDS)
    except HTTPError as error:
        reply = error
    with reply:
        return reply.status, reply.read().decode()


def still_alive(processes):
    alive = []
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            if process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                alive.append(process)
    return alive


class Portal:
    def __init__(self, home, log, arguments, command=MANAGE, **variables):
        self.home, self.log = home, log
        with log.open("w") as output:
            self.process = subprocess.Popen(
                [*command, "start", "--port", "0", *map(str, arguments)],
                env=environment(home, **variables),
                cwd=log.parent,
                stdout=output,
                stderr=subprocess.STDOUT,
            )

    @property
    def output(self):
        return self.log.read_text()

    def wait_until_ready(self):
        eventually(lambda: "Press Ctrl-C" in self.output or self.process.poll() is not None)
        assert self.process.poll() is None, self.output
        assert "not healthy" not in self.output
        self.url = re.search(r"running at (\S+)", self.output)[1]
        return self

    def family(self):
        return psutil.Process(self.process.pid).children(recursive=True)

    def child(self, word):
        for process in psutil.Process(self.process.pid).children():
            with suppress(psutil.NoSuchProcess):
                if word in [part.rpartition("/")[2] for part in process.cmdline()]:
                    return process
        return None

    def stop(self, number):
        self.process.send_signal(number)
        return self.process.wait(PATIENCE_SECONDS)
