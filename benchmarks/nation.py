"""A country of 2 million simulated sales, weekly with 360 districts, through `rppi run`, against an empty Prefect flow.

Usage: nation.py [--keep DIR]

With --keep, the simulated files are left in DIR and used again.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from common import SIMULATED_CHARACTERISTICS, print_table
from scale import ROLES, Measured, measure

from rppi.models.simulation.country import simulate_country

EMPTY_FLOW = "from prefect import flow, task\nflow(name='empty')(lambda: task(name='nothing')(lambda: None)())()"


def write_sales(folder: Path) -> None:
    sales = simulate_country(sales_per_week=5500, years=7, first_year=2010).sales
    sales.loc[sales["date"] <= "2016-12-18"].to_csv(folder / "sales-1.csv", index=False)
    sales.loc[sales["date"].between("2016-04-11", "2016-12-18")].to_csv(folder / "tenth.csv", index=False)
    sales.loc[sales["date"].between("2016-12-19", "2016-12-25")].to_csv(folder / "sales-2.csv", index=False)


def new_project(folder: Path, frequency: str = "week", history: str = "sales-1.csv") -> Path:
    shutil.rmtree(project := folder / "project", ignore_errors=True)
    project.mkdir()
    (project / "sales-1.csv").hardlink_to(folder / history)
    roles = "".join(f'{role} = "{role}"\n' for role in ROLES)
    (project / "rppi.toml").write_text(
        f'[sales]\npath = "sales-*.csv"\ncrs = "planar"\n[sales.columns]\n{roles}'
        f'[series.main]\nfrequency = "{frequency}"\nby_area = true\ncharacteristics = "{SIMULATED_CHARACTERISTICS}"\n'
    )
    return project


def cold_and_update(project: Path) -> tuple[Measured, Measured]:
    cold = measure(project, "run")
    shutil.copy(project.parent / "sales-2.csv", project)
    return cold, measure(project, "run")


def empty_flow_seconds(folder: Path) -> float:
    quiet = {"DO_NOT_TRACK": "1", "PREFECT_SERVER_ANALYTICS_ENABLED": "false", "PREFECT_API_URL": ""}
    temporary_server = {
        "PREFECT_HOME": str(folder / "prefect"),
        "PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS": "180",
    }
    start = time.perf_counter()
    subprocess.run(
        [sys.executable, "-c", EMPTY_FLOW], env=os.environ | quiet | temporary_server, capture_output=True, check=True
    )
    return time.perf_counter() - start


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--keep", type=Path, metavar="DIR")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        folder = (options.keep or Path(temporary)).resolve()
        folder.mkdir(exist_ok=True)
        if not (folder / "sales-2.csv").exists():
            with ProcessPoolExecutor(1) as apart:  # which gives its memory back
                apart.submit(write_sales, folder).result()
        empty = min(empty_flow_seconds(folder) for _ in range(2))  # the first creates the database
        runs = {"cold, one worker": measure(new_project(folder), "run", RPPI_WORKERS="1")}
        runs["cold"], runs["one new week"] = cold_and_update(new_project(folder))
        runs["the same week, on a tenth of the history"] = cold_and_update(new_project(folder, history="tenth.csv"))[1]
        shutil.rmtree(folder / "demo", ignore_errors=True)
        runs["rppi demo"] = measure(folder, "demo", "demo", PREFECT_HOME=str(folder / "prefect"))
    print_table(
        ["run", "seconds", f"to an empty flow of {empty:.0f} s", "peak memory"],
        [
            [name, f"{run.seconds:.0f}", f"{run.seconds / empty:.1f}", f"{run.peak / 1e9:.1f} GB"]
            for name, run in runs.items()
        ],
    )
