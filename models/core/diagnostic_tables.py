"""A method's diagnostics: tables by name."""

from typing import Any

import numpy as np
import pandas as pd

from .sample import Sample

Tables = dict[str, pd.DataFrame]
COEFFICIENTS = {"coefficients": "What a unit of each characteristic adds to the log price, by period."}


def parameter_table(sample: Sample, estimates: dict[str, Any]) -> pd.DataFrame:
    """Returns a row for each named estimate, labelled with the calibration's last training period."""
    calibration = sample.calendar.label(sample.window.trained_through)
    rows = [(calibration, parameter, estimate) for parameter, estimate in estimates.items()]
    return pd.DataFrame(rows, columns=["calibration", "parameter", "estimate"]).astype({"estimate": float})


def coefficient_table(
    sample: Sample, slopes: dict[int, np.ndarray], errors: dict[int, np.ndarray] | None = None
) -> pd.DataFrame:
    """Returns the slopes by period, for the characteristics as the formula gives them rather than standardised."""
    spreads = np.array(sample.characteristic_scales).reshape(-1, 2)[:, 1]
    rows = [
        (label, *term)
        for label, standardised in zip(map(sample.calendar.label, slopes), slopes.values(), strict=True)
        for term in zip(sample.characteristic_names, standardised / spreads, strict=True)
    ]
    table = pd.DataFrame(rows, columns=["period", "term", "estimate"])
    if errors is None:
        return table
    return table.assign(standard_error=np.array([errors[period] / spreads for period in slopes], dtype=float).ravel())


def join_diagnostics(by_part: list[Tables], part_label: str | None, part_names: list[str]) -> Tables:
    """Joins the tables of several parts by name. With a `part_label`, that column says which part a row is from."""
    if part_label:
        by_part = [
            {name: table.assign(**{part_label: part_name}) for name, table in tables.items()}
            for tables, part_name in zip(by_part, part_names, strict=True)
        ]
    by_name = {name: [tables[name] for tables in by_part] for name in by_part[0]}
    return {
        name: pd.concat([table for table in tables if len(table)] or tables[:1], ignore_index=True)
        for name, tables in by_name.items()
    }
