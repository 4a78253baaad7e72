"""Makes its own data, and prints ratios from one run. See docs/speed.md."""

import argparse
import os
from pathlib import Path
from tempfile import TemporaryDirectory

import django

from benchmarks import bills
from benchmarks.markets import write_market
from prdportal.launcher.home import FOLDER_MARK, make_home
from prdportal.launcher.postgres import portal_database

REGISTRATIONS, PRD_CUSTOMERS, REVIEWS = 10_000, 1_000_000, 10_000
PARTS = ("energy", "prd", "pages")
PAGE_LIMIT_SECONDS = 0.2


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
    with TemporaryDirectory() as temporary:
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
    floor, cost = bills.floor_seconds(folder), bills.shadow_bill_cost(folder)
    print(
        f"{label}: shadow_bill {cost.seconds:.1f} s, floor {floor:.2f} s, {cost.seconds / floor:.1f}x the floor; "
        f"largest process {cost.largest_process_mb:,} MB",
        flush=True,
    )
    return cost.seconds


def _growth(work: Path, what: str, size: int) -> None:
    small, large = (_against_floor(f"{n:,} {what}", _market(work, **{what: n})) for n in (size // 10, size))
    print(f"Ten times the {what} cost {large / small:.1f}x the time.", flush=True)


def _pages(folder: Path, home: Path, reviews: int) -> None:
    is_new = not home.exists()
    os.environ.pop("DATABASE_URL", None)
    os.environ |= {"PRDPORTAL_HOME": str(home), "DJANGO_SETTINGS_MODULE": "prdportal.settings"}
    (make_home() / FOLDER_MARK).write_text(str(folder))
    with portal_database(home):
        django.setup()
        from benchmarks import filling, pages

        if is_new:
            accepted, seconds = filling.fill(folder, reviews)
            print(f"The sweep accepted {accepted:,} reviews in {seconds:.1f} s, {seconds / 60:.2f} of its minute.")
        with pages.portal() as (address, launcher):
            visitors = [pages.Visitor(address, code) for code in pages.ROLES]
            for visitor in visitors:
                visitor.explore()
            _report_pages(pages.page_times(visitors))
            crowd = pages.crowd(visitors)
            print(
                f"{pages.USERS} users for {pages.CROWD_SECONDS} s: {len(crowd.seconds):,} pages, {len(crowd.errors)} "
                f"errors, 95th percentile {pages.percentile_95(crowd.seconds):.1f} s.",
                *set(crowd.errors),
            )
            export = pages.export(visitors[0], "/registrations/locations/?export=csv", launcher)
            print(
                f"Exporting {export.rows:,} locations: first row after {export.first_row_seconds:.1f} s, last after "
                f"{export.seconds:.0f} s; largest web process {export.largest_web_process_mb:,} MB."
            )


def _report_pages(times: dict[tuple[str, str], float]) -> None:
    ranked = sorted(times.items(), key=lambda each: -each[1])
    over = sum(seconds > PAGE_LIMIT_SECONDS for seconds in times.values())
    median = ranked[len(ranked) // 2][1]
    print(f"{len(times)} kinds of page by role: median {median * 1000:.0f} ms, {over} over 200 ms. The slowest:")
    for (role, kind), seconds in ranked[: max(over, 5)]:
        print(
            f"  {seconds * 1000:6.0f} ms  {seconds / PAGE_LIMIT_SECONDS:5.2f}x the limit  {role:6} {kind}", flush=True
        )


if __name__ == "__main__":
    main()
