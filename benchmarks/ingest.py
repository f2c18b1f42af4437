"""The ingest stage on a clean file of 2 million simulated sales, against pyarrow reading the same file.

Usage: ingest.py [SALES_PER_WEEK] [--keep DIR]

Ingest runs on one thread, and pyarrow both on one and on all. Each figure is the best of three. With --keep, the files
are left in DIR and used again.
"""

import argparse
import json
import shutil
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow.csv
import pyarrow.parquet
from common import SIMULATED_CHARACTERISTICS, print_table
from scale import ROLES

from rppi.models import simulate_market
from rppi.project.ledger import Ledger
from rppi.project.settings import load_project
from rppi.tasks.intake.ingest import ingest
from rppi.tasks.runtime.context import Run
from rppi.tasks.runtime.workers import Workers

REPEATS = 3


def read_with_arrow(file: Path, use_threads: bool) -> None:
    if file.suffix == ".csv":
        pyarrow.csv.read_csv(file, pyarrow.csv.ReadOptions(use_threads=use_threads))
    else:
        pyarrow.parquet.read_table(file, use_threads=use_threads)


def write_sales(stem: Path, sales_per_week: int) -> None:
    sales = simulate_market(sales_per_week=sales_per_week).sales
    sales.to_csv(stem.with_suffix(".csv"), index=False)
    sales.to_parquet(stem.with_suffix(".parquet"))


def cold_run(file: Path) -> Run:
    """Returns a run of a new project on the file, with an empty cache."""
    folder = file.parent / "project"
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    roles = "".join(f'{role} = "{role}"\n' for role in ROLES)
    (folder / "rppi.toml").write_text(
        f'[sales]\npath = {json.dumps(str(file))}\ncrs = "planar"\n[sales.columns]\n{roles}'
        f'[series.weekly]\nfrequency = "week"\ncharacteristics = "{SIMULATED_CHARACTERISTICS}"\n'
    )
    return Run(load_project(folder / "rppi.toml"), Ledger(folder / "ledger"), Workers(is_inline=True))


def seconds(work: Callable[[], object]) -> tuple[float, float]:
    """Returns the time that the work takes by the clock, and on the processor."""
    wall = time.perf_counter()
    processor = time.process_time()
    work()
    return time.perf_counter() - wall, time.process_time() - processor


def compared(file: Path) -> list[str]:
    readings = [partial(read_with_arrow, file, use_threads) for use_threads in (False, True)]
    rounds = [[seconds(work) for work in (partial(ingest, cold_run(file)), *readings)] for _ in range(REPEATS)]
    (ours, our_processor), (one, one_processor), (every, _) = np.min(rounds, axis=0)
    ratios = [f"{ratio:.1f}" for ratio in (ours / one, our_processor / one_processor, ours / every)]
    return [f"{file.suffix[1:]}, {file.stat().st_size / 1e6:.0f} MB", f"{ours:.2f} s", f"{one:.2f} s", *ratios]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sales_per_week", type=int, nargs="?", default=5500)
    parser.add_argument("--keep", type=Path, metavar="DIR")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        stem = (options.keep or Path(temporary)).resolve() / f"sales-{options.sales_per_week}"
        stem.parent.mkdir(exist_ok=True)
        if not stem.with_suffix(".parquet").exists():
            write_sales(stem, options.sales_per_week)
        rows = [compared(stem.with_suffix(suffix)) for suffix in (".csv", ".parquet")]
    print_table(["file", "ingest", "pyarrow", "ratio", "in processor time", "to pyarrow on all cores"], rows)
