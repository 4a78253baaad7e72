"""Runs the commands in docs/api.md. The comment that ends a command is what it must print."""

import os
import re
import shutil
import subprocess
from datetime import date

import pytest
import time_machine

from prdportal.launcher.home import CHECKOUT
from prdportal.market.clock import at_ept
from settlements.tasks import recompute_settlements
from tests.api.callers import token_of
from tests.people import staff


def test_the_walk_through_ends_in_the_bill_that_it_promises(live_server, pjm, csp, edc, lse, tmp_path):
    if not all(map(shutil.which, ("bash", "curl", "jq"))):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("The walk-through needs bash, curl and jq.")
    chapters = re.findall(r"^### ([\d-]{10}):(.*?)(?=^##)", (CHECKOUT / "docs/api.md").read_text(), re.M | re.S)
    assert len(chapters) == 4
    people = {"CSP": csp, "EDC": edc, "LSE": lse, "PJM": pjm, "APPROVER": staff(pjm.organization)}
    with time_machine.travel(at_ept(date.fromisoformat(chapters[0][0]), 9)):
        variables = {name: token_of(actor) for name, actor in people.items()}
    variables |= {"PORTAL": live_server.url, "PATH": os.environ["PATH"], "no_proxy": "*"}
    (tmp_path / "state").touch()
    for day, text in chapters:
        commands = "".join(re.findall(r"```sh\n(.*?)```", text, re.S))
        script = f"set -aeo pipefail; . ./state\n{commands}\n{{ declare -f; export -p; }} > state"
        with time_machine.travel(at_ept(date.fromisoformat(day), 10)):
            recompute_settlements()
            done = subprocess.run(["bash", "-c", script], cwd=tmp_path, env=variables, capture_output=True, text=True)
        assert (done.stdout.split(), done.stderr) == (re.findall(r"  # (\S+)$", commands, re.M), "")
