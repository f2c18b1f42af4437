"""The indexes that peers.py compares, and running each in a process of its own."""

import hashlib
import json
import os
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from hpipy_environment import hpipy_python
from peer_markets import HISTORY_UNTIL, Sales

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
REAL_TIME = {"history_until": HISTORY_UNTIL}
PAST_ONLY = f"none after {HISTORY_UNTIL[:4]}"


@dataclass(frozen=True)
class Entrant:
    side: str
    name: str
    hindsight: str
    settings: dict[str, object]


ENTRANTS = (
    Entrant("rppi", "`dynamic-surface`", PAST_ONLY, {"method": "dynamic-surface"} | REAL_TIME),
    Entrant("rppi", "`dynamic-surface`", "calibration", {"method": "dynamic-surface"}),
    Entrant("rppi", "`time-dummy`", PAST_ONLY, {"method": "time-dummy"} | REAL_TIME),
    Entrant("rppi", "`time-dummy`", "yes", {"method": "time-dummy"}),
    Entrant("rppi", "`case-shiller`", PAST_ONLY, {"method": "case-shiller"} | REAL_TIME),
    Entrant("rppi", "`case-shiller`", "yes", {"method": "case-shiller"}),
    Entrant("rppi", "`bmn`, `robust`", "yes", {"method": "bmn", "robust": True}),
    Entrant("rppi", "`repeat-trend`", "yes", {"method": "repeat-trend"}),
    Entrant("hpipy", "repeat sales, `weighted`", "yes", {"method": "repeat", "estimator": "weighted"}),
    Entrant("hpipy", "repeat sales, `robust`", "yes", {"method": "repeat", "estimator": "robust"}),
    Entrant("hpipy", "hedonic", "yes", {"method": "hedonic", "estimator": "base"}),
    Entrant("hpipy", "random forest", "yes", {"method": "forest"}),
    Entrant("hpipy", "neural", "yes", {"method": "neural"}),
)


@dataclass(frozen=True)
class Run:
    levels: dict[str, pd.Series]  # log indexes by each period's first day: plain and, from hpipy, smoothed
    imports: float  # CPU seconds
    seconds: float
    peak: int  # bytes


def run(entrant: Entrant, sales: Sales, frequency: str, results: Path) -> Run:
    """A result that is already in `results` is used again."""
    job = {
        "frequency": frequency,
        "settings": entrant.settings,
        "formula": sales.formula,
        "characteristics": sales.characteristics,
    }
    text = json.dumps(job)
    table = sales.table.to_csv(index=False)
    folder = results.resolve() / hashlib.sha256((text + table).encode()).hexdigest()[:16]
    if not (folder / "result.json").exists():
        print(f"Running {entrant.side} {entrant.name} by {frequency}", file=sys.stderr)
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "job.json").write_text(text)
        (folder / "sales.csv").write_text(table)
        python = hpipy_python() if entrant.side == "hpipy" else sys.executable
        script = Path(__file__).resolve().with_name(f"peer_{entrant.side}.py")
        with tempfile.TemporaryDirectory() as scratch:
            inner = tempfile.mkdtemp(dir=scratch)  # hpipy's network saves its epochs in the parent of where it runs
            command = [python, script, folder]
            subprocess.run(command, cwd=inner, env=os.environ | ONE_THREAD, stdout=sys.stderr, check=True)
        (folder / "sales.csv").unlink()
    result = json.loads((folder / "result.json").read_text())
    levels = {name: np.log(pd.Series(values).rename(pd.Timestamp)) for name, values in result.pop("values").items()}
    return Run(levels, **result)
