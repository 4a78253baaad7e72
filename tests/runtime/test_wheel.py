import re
import subprocess
import sys

import pytest

from prdportal.launcher.home import CHECKOUT
from tests.runtime.portals import fetch

pytestmark = pytest.mark.processes


def test_the_installed_command_serves_pages_and_their_static_files(start, tmp_path):
    build = ["build", "--wheel", "--no-isolation", "--outdir", tmp_path, CHECKOUT]
    subprocess.run([sys.executable, "-m", *build], check=True, cwd=tmp_path)
    (wheel,) = tmp_path.glob("*.whl")
    site = tmp_path / "site"
    install = ["pip", "install", "--quiet", "--no-deps", "--no-index", "--target", site, wheel]
    subprocess.run([sys.executable, "-m", *install], check=True)

    portal = start(command=[site / "bin/prdportal"], PYTHONPATH=str(site))
    assert portal.child("gunicorn").environ()["PYTHONPATH"] == str(site)
    status, page = fetch(f"{portal.url}/account/login/")
    assets = re.findall(r'"(/static/[^"]+)"', page)
    assert status == 200
    assert "/static/portal/portal.css" in assets
    assert {fetch(portal.url + asset)[0] for asset in assets} == {200}
