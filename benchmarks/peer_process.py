"""How one index is handed to a fresh process and measured there. Both environments import this."""

import json
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd

Job = dict[str, Any]
Fit = Callable[[], dict[str, pd.Series]]  # index values by the first day of each period, for each variant


def serve(prepare: Callable[[pd.DataFrame, Job], Fit]) -> None:
    """Runs the job in the folder that the command line names, and leaves result.json there."""
    imports = time.process_time()
    folder = Path(sys.argv[1])
    sales = pd.read_csv(folder / "sales.csv", parse_dates=["date"], dtype={"area": str})
    fit = prepare(sales, json.loads((folder / "job.json").read_text()))
    start = time.process_time()
    indexes = fit()
    seconds = time.process_time() - start
    values = {name: {f"{day:%F}": value for day, value in index.items()} for name, index in indexes.items()}
    result = {"values": values, "imports": imports, "seconds": seconds, "peak": _peak_bytes()}
    (folder / "result.json").write_text(json.dumps(result))


def _peak_bytes() -> int:
    """Not getrusage's figure, which starts from the parent's."""
    return 1024 * int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0])
