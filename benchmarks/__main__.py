"""Makes its own data, and prints ratios from one run. See docs/speed.md."""

import argparse
import os
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import django

from benchmarks import bills
from benchmarks.markets import write_market
from prdportal.launcher.home import FOLDER_MARK, make_home
from prdportal.launcher.postgres import portal_database
from prdportal.launcher.system import exiting_on_signals

REGISTRATIONS, PRD_CUSTOMERS, REVIEWS = 10_000, 1_000_000, 10_000
PARTS = ("energy", "prd", "pages")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("--only", choices=PARTS, action="append", help="may be given more than once")
    parser.add_argument("--percent", type=int, default=100, help="of the full size, for a quick look")
    parser.add_argument("--folder", type=Path, help="time this market folder's August 2025 against its floor instead")
    parser.add_argument("--keep", type=Path, help="keep the data here, and use it again if it is there")
    options = parser.parse_args()
    if options.folder:
        _against_floor(str(options.folder), options.folder)
        return
    registrations, customers, reviews = (n * options.percent // 100 for n in (REGISTRATIONS, PRD_CUSTOMERS, REVIEWS))
    with exiting_on_signals(), TemporaryDirectory() as temporary:
        work, parts = options.keep or Path(temporary), options.only or PARTS
        if "energy" in parts:
            _growth(work, "registrations", registrations)
        if "prd" in parts:
            _growth(work, "prd_customers", customers)
        if "pages" in parts:
            _pages(_market(work, registrations=registrations, prd_customers=customers), work / "portal", reviews)


def _market(work: Path, **sizes: int) -> Path:
    folder = work / "-".join(f"{name}-{size}" for name, size in sizes.items())
    if not folder.exists():
        write_market(folder, **sizes)
    return folder


def _against_floor(label: str, folder: Path) -> float:
    floors = {"durable": bills.floor_seconds(folder, durable=True), "scratch": bills.floor_seconds(folder)}
    cost = bills.shadow_bill_cost(folder)
    print(
        f"{label}: shadow_bill {cost.seconds:.1f} s",
        *(f"{cost.seconds / floor:.1f}x the {name} floor of {floor:.2f} s" for name, floor in floors.items()),
        f"largest process {cost.largest_process_mb:,} MB",
        sep="; ",
        flush=True,
    )
    return cost.seconds


def _growth(work: Path, what: str, size: int) -> None:
    small, large = (_against_floor(f"{n:,} {what}", _market(work, **{what: n})) for n in (size // 10, size))
    print(f"Ten times the {what} cost {large / small:.1f}x the time.", flush=True)


def _pages(folder: Path, home: Path, reviews: int) -> None:
    unfinished, is_new = home / "unfinished", not home.exists()
    if unfinished.exists():
        sys.exit(f"The filling of {home} was cut short. Delete it, and run this again.")
    os.environ.pop("DATABASE_URL", None)
    os.environ |= {"PRDPORTAL_HOME": str(home), "DJANGO_SETTINGS_MODULE": "prdportal.settings"}
    (make_home() / FOLDER_MARK).write_text(str(folder))
    with portal_database(home):
        django.setup()
        from benchmarks import filling, pages

        if is_new:
            print("Filling a portal, which takes some minutes.", flush=True)
            unfinished.touch()
            accepted, seconds = filling.fill(folder, reviews)
            unfinished.unlink()
            print(f"The sweep accepted {accepted:,} reviews in {seconds:.1f} s, {seconds / 60:.2f} of its minute.")
        filling.bring_up_to_date()
        pages.measure()


if __name__ == "__main__":
    main()
