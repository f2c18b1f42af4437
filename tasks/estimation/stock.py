"""Stock: the housing stock as each calibration describes it, for an index that prices it."""

from dataclasses import replace
from functools import lru_cache

import pandas as pd

from ...models.core.calibration_windows import CalibrationWindow
from ...models.core.errors import GateError, InputError
from ...models.groups.breakdowns import columns_of
from ...models.queries.houses import encode_houses, houses_by_part, pricing_columns
from ...project.artifacts import Artifact
from ...project.model_tables import sample_to_table
from ...project.store import Stage
from ..runtime.context import Run, stage
from ..runtime.outputs import write_csv
from .calibration import CalibrationArtifacts
from .houses import read_houses
from .series import Series

STOCK = Stage("stock", 4)


@stage("stock")
def add_stock(run: Run, series: Series, calibrations: list[CalibrationArtifacts]) -> list[CalibrationArtifacts]:
    """Reads and checks the housing stock, and adds it to each calibration, encoded like that calibration's sales."""
    stock = _checked_stock(run, series)

    @lru_cache(maxsize=1)
    def by_part(window: CalibrationWindow) -> dict[str | None, pd.DataFrame]:
        return houses_by_part(series.method, series.country, window, stock.read())

    def encoded(calibration: CalibrationArtifacts) -> Artifact:
        def compute() -> pd.DataFrame:
            houses = by_part(calibration.window)[calibration.part]
            if calibration.part and (houses["fault"] != "").all():
                raise InputError(
                    f"stock.path: no house lies in {calibration.part} of '{series.name}', which has sales."
                )
            training = series.training_sales(calibration.part, calibration.window)
            return sample_to_table(encode_houses(calibration.method, calibration.window, training, houses)[0])

        # Which houses lie in a market depends on where the others are.
        others = [each.sample for each in calibrations if each.part and each.window == calibration.window]
        return run.store.cached(STOCK, [stock, calibration.sample, calibration.window, *others], compute)

    return [replace(calibration, stock=encoded(calibration)) for calibration in calibrations]


def stock_houses(run: Run, series: Series) -> Artifact:
    assert run.project.settings.stock
    path = run.project.folder / run.project.settings.stock.path
    return read_houses(
        run, series, path, "stock.path", pricing_columns(series.method, series.roles, columns_of(series.method.by))
    )


def _checked_stock(run: Run, series: Series) -> Artifact:
    project, stock = run.project, stock_houses(run, series)
    if not series.delivered:  # a query leaves the lists of the last run as they are
        return stock
    faults = stock.read(["row", "fault"])
    bad, listing = faults.loc[faults["fault"] != ""], project.output / f"stock_quarantine_{series.name}.csv"
    write_csv(listing, bad)
    if len(bad) > project.settings.sales.max_bad_share * len(faults) or len(bad) == len(faults):
        raise GateError(f"{len(bad):,} of {len(faults):,} rows of the stock are bad. They are listed in {listing}.")
    if len(bad):
        series.notices.append(f"Rows of the stock that are left out: {len(bad):,} (see {listing.name}).")
    return stock
