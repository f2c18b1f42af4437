"""A method's diagnostics: tables by name."""

import pandas as pd

Tables = dict[str, pd.DataFrame]


def join_tables(calibrations: list[Tables], strata: list[str] | None = None) -> Tables:
    """With `strata`, each calibration's rows are marked with its own."""
    if strata:
        calibrations = [
            {name: table.assign(stratum=stratum) for name, table in tables.items()}
            for tables, stratum in zip(calibrations, strata, strict=True)
        ]
    by_name = {name: [tables[name] for tables in calibrations] for name in calibrations[0]}
    return {
        name: pd.concat([table for table in tables if len(table)] or tables[:1], ignore_index=True)
        for name, tables in by_name.items()
    }
