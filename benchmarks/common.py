"""What the benchmarks share."""

import io
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pyproj import Transformer

from rppi.models.api.estimation import plan_series
from rppi.models.api.frames import as_sales_table
from rppi.models.core.sample import Sample
from rppi.models.engine import order
from rppi.models.engine.running import MemoryRunner
from rppi.models.methods.base import Method
from rppi.project.demo import seattle_sales

SEATTLE_CHARACTERISTICS = "log(tot_sf) + log(lot_sf) + bldg_grade + C(use_type) + wfnt + age + beds + baths"
SIMULATED_CHARACTERISTICS = "log(floor_area) + log(lot_area) + grade + C(type) + waterfront + age"


def seattle() -> pd.DataFrame:
    sales = pd.read_csv(io.BytesIO(seattle_sales()), parse_dates=["sale_date"])
    x, y = Transformer.from_crs(4326, 32610, always_xy=True).transform(sales["longitude"], sales["latitude"])
    return sales.rename(columns={"sale_date": "date", "sale_price": "price", "pinx": "property_id"}).assign(x=x, y=y)


def rms(errors: pd.Series) -> float:
    return float(np.sqrt(np.mean(errors**2)))


def print_table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(str, row)) + " |")
    print(flush=True)


def write_settings(folder: Path, columns: dict[str, Any], series: dict[str, Any]) -> None:
    """Writes the rppi.toml of one series on sales*.parquet, without the fits that only the report needs."""
    sections = {
        "sales": {"path": "sales*.parquet", "crs": "planar"},
        "sales.columns": columns,
        "scoring": {"withheld_share": 0},
        "report": {"late_effects": False},
        "series.main": series,
    }
    lines = []
    for title, settings in sections.items():
        lines += [f"[{title}]", *(f"{name} = {json.dumps(value)}" for name, value in settings.items())]
    (folder / "rppi.toml").write_text("\n".join(lines))


def sample_of(sales: pd.DataFrame, method: Method) -> Sample:
    """Returns the sales as one screened sample, with their pairs if the method reads any."""
    [part] = order.screen(MemoryRunner(), plan_series(as_sales_table(sales, {}, method), method)).parts
    return part.samples.whole.load_with_arrivals()
