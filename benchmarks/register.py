"""The memory that a national register takes: `rppi init`, a cold run and a new month, on one file of simulated sales.

Usage: register.py [MILLIONS] [--keep DIR]

The sales span 30 years, with 8 cities and 120 districts to each 2 million, and the default is 30 million. The series is
monthly, with areas. With --keep, the simulated files are left in DIR and used again.
"""

import argparse
import shutil
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import pyarrow as pa
import pyarrow.csv
from common import print_table
from nation import new_project
from scale import measure

from rppi.models.simulation.country import simulate_country

SALES_PER_WEEK = 1290  # for 2 million
LAST_MONTH = "2019-12-01"
APART = 600_000  # metres between the parts of the country


def write_part(folder: Path, number: int) -> None:
    sales = simulate_country(cities=8, sales_per_week=SALES_PER_WEEK, years=30, first_year=1990, seed=number).sales
    sales = sales.assign(
        **{name: f"P{number:02}" + sales[name] for name in ("sale_id", "property_id", "area", "city", "state")},
        x=(sales["x"] + number % 4 * APART).round(1),
        y=(sales["y"] + number // 4 * APART).round(1),
    )
    for name, is_in_file in {"1": sales["date"] < LAST_MONTH, "2": sales["date"] >= LAST_MONTH}.items():
        table = pa.Table.from_pandas(sales.loc[is_in_file], preserve_index=False)
        for at, field in enumerate(table.schema):
            if pa.types.is_timestamp(field.type):
                table = table.set_column(at, field.name, table[at].cast(pa.date32()))
        options = pyarrow.csv.WriteOptions(include_header=not number, quoting_style="none")
        pyarrow.csv.write_csv(table, folder / f"part-{name}-{number:02}", options)


def write_sales(folder: Path, parts: int) -> None:
    with ProcessPoolExecutor(max_tasks_per_child=1) as pool:
        list(pool.map(write_part, [folder] * parts, range(parts)))
    for name in ("1", "2"):
        with (folder / f"sales-{name}.csv").open("wb") as whole:
            for part in sorted(folder.glob(f"part-{name}-*")):
                with part.open("rb") as file:
                    shutil.copyfileobj(file, whole)
                part.unlink()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("millions", type=int, nargs="?", default=30)
    parser.add_argument("--keep", type=Path, metavar="DIR")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        folder = (options.keep or Path(temporary)).resolve()
        folder.mkdir(exist_ok=True)
        if not (folder / "sales-2.csv").exists():
            write_sales(folder, options.millions // 2)
        project = new_project(folder, "month")
        runs = {"init": measure(project, "init", "sales-1.csv", "--dir", "proposed"), "cold": measure(project, "run")}
        shutil.copy(folder / "sales-2.csv", project)
        runs["one new month"] = measure(project, "run")
    print_table(
        ["command", "seconds", "peak memory"],
        [[name, f"{run.seconds:.0f}", f"{run.peak / 1e9:.1f} GB"] for name, run in runs.items()],
    )
