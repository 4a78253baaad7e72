"""Files that hold what must not change unnoticed."""

import pytest


def pytest_addoption(parser):
    parser.addoption("--write-pins", action="store_true", help="Write the pin files of the chosen tests anew.")


def read_pins(path, config, *, current):
    """The file's text. Only `--write-pins` writes it, with the `current` text, and a missing file fails."""
    if config.getoption("write_pins"):
        path.write_text(current)
    if not path.exists():
        pytest.fail(f"{path.name} is missing. Run this test with --write-pins, and read what it writes.")
    return path.read_text()
