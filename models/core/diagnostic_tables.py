"""A method's diagnostics: tables by name."""

from typing import Any

import numpy as np
import pandas as pd

from .sample import Sample

Tables = dict[str, pd.DataFrame]
COEFFICIENTS = {"coefficients": "What a unit of each characteristic adds to the log price, by period."}


def parameter_table(sample: Sample, estimates: dict[str, Any]) -> pd.DataFrame:
    """Returns a row for each named estimate, labelled with the calibration's last training period."""
    rows = [(sample.calendar.label(sample.window.trained_through), *each) for each in estimates.items()]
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


def join_tables(calibrations: list[Tables], strata: list[str] | None = None, column: str = "stratum") -> Tables:
    """Joins the calibrations' tables by name. With `strata`, each calibration's rows are marked in `column`."""
    if strata:
        calibrations = [
            {name: table.assign(**{column: stratum}) for name, table in tables.items()}
            for tables, stratum in zip(calibrations, strata, strict=True)
        ]
    by_name = {name: [tables[name] for tables in calibrations] for name in calibrations[0]}
    return {
        name: pd.concat([table for table in tables if len(table)] or tables[:1], ignore_index=True)
        for name, tables in by_name.items()
    }
