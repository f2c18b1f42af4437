"""Whole runs of one weekly series on 43,000, 430,000 and 4.3 million simulated sales.

Usage: scale.py sizes|workers|wide [SALES ...] [--keep DIR]

With --keep, the simulated files are left in DIR and used again.
"""

import argparse
import datetime as dt
import json
import os
import shutil
import sqlite3
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path

import psutil
from common import SIMULATED_CHARACTERISTICS, print_table

from rppi.models import simulate_market

SIZES = (43_000, 430_000, 4_300_000)
FIRST_YEAR = 2001
YEARS = 14  # 730 whole weeks
LAST_SUNDAY = dt.date(2014, 12, 28)
WEEK = dt.timedelta(days=7)
ROLES = ("sale_id", "property_id", "date", "price", "x", "y", "floor_area", "lot_area", "area")
UNUSED_COLUMNS = 40
UNUSED_CELL = "free text that no setting names; " * 6


@dataclass(frozen=True)
class Measured:
    seconds: float
    peak: int  # bytes resident in the process and all its children together


def write_sales(folder: Path, size: int) -> None:
    """All weeks but the last in one file, and the last week's lines in another."""
    sales = simulate_market(sales_per_week=size / (YEARS * 365.25 / 7), years=YEARS, first_year=FIRST_YEAR).sales
    is_history = sales["date"] <= str(LAST_SUNDAY - WEEK)
    sales.loc[is_history].to_csv(folder / f"history-{size}.csv", index=False)
    week = sales.loc[~is_history & (sales["date"] <= str(LAST_SUNDAY))]
    week.to_csv(folder / f"week-{size}.csv", index=False, header=False)


def new_project(folder: Path, size: int, **series: str) -> Path:
    if not (folder / f"week-{size}.csv").exists():
        with ProcessPoolExecutor(1) as apart:  # which gives its memory back
            apart.submit(write_sales, folder, size).result()
    project = folder / "project"
    shutil.rmtree(project, ignore_errors=True)
    project.mkdir()
    shutil.copy(folder / f"history-{size}.csv", project / "sales.csv")
    sections = {
        "sales": {"path": "sales.csv", "crs": "planar"},
        "sales.columns": {role: role for role in ROLES},
        "series.weekly": {
            "method": "dynamic-surface",
            "frequency": "week",
            "characteristics": SIMULATED_CHARACTERISTICS,
        }
        | series,
    }
    text = "".join(
        f"[{title}]\n" + "".join(f"{key} = {json.dumps(value)}\n" for key, value in settings.items())
        for title, settings in sections.items()
    )
    (project / "rppi.toml").write_text(text)
    return project


def measure(project: Path, *arguments: str, **variables: str) -> Measured:
    environment = os.environ | {"PREFECT_HOME": str(project.parent / "prefect")} | variables
    environment.pop("PREFECT_API_URL", None)
    command = [str(Path(sys.executable).with_name("rppi")), *arguments]
    start = time.perf_counter()
    peak = 0
    process = psutil.Popen(command, cwd=project, env=environment, stdout=subprocess.DEVNULL)
    while process.returncode is None:
        with suppress(psutil.Error):
            peak = max(peak, sum(member.memory_info().rss for member in [process, *process.children(recursive=True)]))
        with suppress(psutil.TimeoutExpired):
            process.wait(0.1)
    if process.returncode:
        raise SystemExit(f"{command} failed")
    return Measured(time.perf_counter() - start, peak)


def stage_seconds(folder: Path) -> dict[str, float]:
    """Returns the seconds of each stage of the latest run and of its subflows, as Prefect recorded them."""
    query = """
        select name, (julianday(end_time) - julianday(start_time)) * 86400 from task_run
        where created >= (select max(created) from flow_run where parent_task_run_id is null) and end_time is not null
            and id not in (select parent_task_run_id from flow_run where parent_task_run_id is not null)
        order by start_time
    """
    seconds: dict[str, float] = defaultdict(float)
    with closing(sqlite3.connect(folder / "prefect" / "prefect.db")) as database:
        for name, took in database.execute(query):
            seconds[name.split()[0]] += took
    return seconds


def by_size(folder: Path, sizes: list[int]) -> None:
    for size in sizes:
        project = new_project(folder, size)
        cold = measure(project, "run", "--as-of", str(LAST_SUNDAY - WEEK))
        cold_stages = stage_seconds(folder)
        with (project / "sales.csv").open("ab") as file:
            file.write((folder / f"week-{size}.csv").read_bytes())
        update = measure(project, "run", "--as-of", str(LAST_SUNDAY))
        update_stages = stage_seconds(folder)
        print_table(
            [f"{size:,} sales", "seconds", "peak memory", *cold_stages],
            [
                [name, f"{run.seconds:.0f}", f"{run.peak / 1e9:.2f} GB", *(f"{stages[s]:.0f}" for s in cold_stages)]
                for name, run, stages in (("cold", cold, cold_stages), ("one new week", update, update_stages))
            ],
        )


def by_workers(folder: Path, size: int) -> None:
    rows = []
    for workers in ("1", "2"):
        project = new_project(folder, size, method="gam")
        run = measure(project, "run", "--as-of", str(LAST_SUNDAY - WEEK), RPPI_WORKERS=workers)
        rows.append([workers, f"{stage_seconds(folder)['fit']:.1f}", f"{run.seconds:.1f}"])
    print_table([f"workers, `gam` on {size:,} sales", "fit stage", "whole run"], rows)


def wide_file(folder: Path, size: int) -> None:
    project = new_project(folder, size)
    with (folder / f"history-{size}.csv").open() as narrow, (project / "sales.csv").open("w") as wide:
        wide.write(next(narrow).rstrip() + "".join(f",note_{number}" for number in range(UNUSED_COLUMNS)) + "\n")
        wide.writelines(line.rstrip() + f",{UNUSED_CELL}" * UNUSED_COLUMNS + "\n" for line in narrow)
    run = measure(project, "check")
    file_size = (project / "sales.csv").stat().st_size
    row = [f"{file_size / 1e9:.2f} GB", f"{run.seconds:.0f}", f"{run.peak / 1e9:.2f} GB"]
    print_table([f"`rppi check`, file of {size:,} sales", "seconds", "peak memory"], [row])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("benchmark", choices=["sizes", "workers", "wide"])
    parser.add_argument("sales", type=int, nargs="*")
    parser.add_argument("--keep", type=Path, metavar="DIR")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        folder = (options.keep or Path(temporary)).resolve()
        folder.mkdir(exist_ok=True)
        if options.benchmark != "wide" and not (folder / "prefect" / "prefect.db").exists():
            measure(new_project(folder, SIZES[0], method="median"), "run")  # creates Prefect's database
        if options.benchmark == "sizes":
            by_size(folder, options.sales or list(SIZES))
        elif options.benchmark == "workers":
            by_workers(folder, (options.sales or [215_000])[0])
        else:
            wide_file(folder, (options.sales or SIZES[1:])[0])
