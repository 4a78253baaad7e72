import json
import signal
import stat

import pytest

from prdportal.launcher import contents
from prdportal.launcher.system import LaunchError
from tests.runtime.portals import manage

MEMBERS = "customer_id,code,name,roles,zones,load_areas\n{},CSPA,Example Curtailment,CSP,,\n"


@pytest.mark.processes
def test_a_folder_is_loaded_once_and_its_sign_ins_are_printed_at_each_start(start, home, tmp_path):
    folder = tmp_path / "market"
    folder.mkdir()
    (folder / "organizations.csv").write_text(MEMBERS.format("not a number"))
    refused = manage(home, "start", "--port", "0", "--from", folder)
    assert refused.returncode == 1
    assert "organizations.csv, row 2" in refused.stderr
    assert "Traceback" not in refused.stderr

    (folder / "organizations.csv").write_text(MEMBERS.format(101))
    first = start("--from", "market")
    assert first.stop(signal.SIGTERM) == 0
    sign_ins = json.loads((home / "sign-ins.json").read_text())
    assert stat.S_IMODE((home / "sign-ins.json").stat().st_mode) == 0o600
    assert len(sign_ins) == 3

    second = start("--from", folder)
    assert "Keeping the data" in second.output
    for output in (first.output, second.output):
        assert all(sign_in["email"] in output and sign_in["password"] in output for sign_in in sign_ins)
        assert "/join/" not in output


def test_the_demo_is_refused_once_anyone_has_a_sign_in(pjm, tmp_path):
    with pytest.raises(LaunchError, match="already holds data of its own, so the demo was not loaded"):
        contents.load(tmp_path, demo=True, folder=None)
    assert list(tmp_path.iterdir()) == []


def test_a_folder_is_refused_by_a_demo(csp, tmp_path):
    (tmp_path / "is-demo").write_text("the demo")
    with pytest.raises(LaunchError, match="already holds the demo"):
        contents.load(tmp_path, demo=False, folder=tmp_path / "market")
    contents.load(tmp_path, demo=True, folder=None)
    assert (tmp_path / "is-demo").exists()


def test_a_demo_that_was_cut_off_leaves_no_mark_on_the_empty_portal(db, tmp_path):
    (tmp_path / "is-demo").write_text("the demo")
    (tmp_path / "sign-ins.json").write_text("[]")
    contents.load(tmp_path, demo=False, folder=None)
    assert list(tmp_path.iterdir()) == []
