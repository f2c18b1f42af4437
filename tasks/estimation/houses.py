"""Lists of houses that are priced without being sold: the housing stock, or houses to value."""

from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from ...expectations.sales import UNREADABLE, sales_checks
from ...models.core.calibration_windows import CalibrationWindow
from ...models.core.periods import to_date
from ...models.core.sales_table import characteristics_of, with_row_ids
from ...models.core.sample import Sample
from ...models.preparation.ages import reads_ages
from ...models.preparation.cleaning.spellings import spelt_like
from ...models.preparation.formula import ColumnUses, column_uses
from ...project.artifacts import Artifact
from ...project.files import sha256
from ...project.store import Stage
from ..intake.suite import run_suite
from ..reading.column_reader import ColumnReader
from ..reading.locating import Locator, check_places
from ..reading.polygons import polygon_hashes
from ..reading.readers.source import read_bytes
from ..reading.typed_table import typed_table, wanted_columns
from ..runtime.context import Run
from .calibration import CalibrationArtifacts
from .series import Series

HOUSES = Stage("houses", 2)
_AS_A_SALE = {"date": pd.Timestamp(to_date(0)), "price": 1.0}


class HouseColumns(NamedTuple):
    """Names what to read of a list of houses."""

    roles: list[str]
    characteristics: list[str]
    needed: tuple[str, ...]  # the roles without which a house is at fault


def pricing_columns(series: Series, others: Iterable[str] = ()) -> HouseColumns:
    """Returns the columns that the series needs to price a house, and these other characteristics."""
    method = series.method
    sizes = ("floor_area", "lot_area") if method.characteristics is None else ()
    roles = [role for role in series.roles if role in ("x", "y", "area", *sizes, *method.auxiliary_variables)]
    roles += ["region"] if "region" in series.roles and not {"x", "area"} & set(roles) else []  # else they tell it
    return HouseColumns(roles, sorted({*column_uses(method.characteristics or "").all, *others}), method.screen.needs)


def read_houses(run: Run, series: Series, path: Path, setting: str, columns: HouseColumns) -> Artifact:
    """Reads these columns of a file of houses, typed as the series has them in its sales.

    The column `fault` says why a house cannot be priced, and is '' if it can.
    """
    project, content, projection, roles = run.project, read_bytes(path, setting), series.projection, columns.roles
    sold = characteristics_of(series.history.kinds).loc[:, columns.characteristics]
    logged, numeric = sorted(series.method.column_uses.positive & set(sold)), set(sold.select_dtypes("number").columns)
    characteristics = ColumnUses(all=set(sold.columns), numeric=numeric, categorical=set(sold.columns) - numeric)

    def compute() -> pd.DataFrame:
        reader = ColumnReader.of_houses(
            project, path.resolve(), content, wanted_columns(project, roles, characteristics)
        )
        houses = typed_table(project, reader, roles, characteristics)
        for file, own in houses.groupby("file"):
            check_places(project, str(file), own)
        Locator.of(project, roles, projection).locate(houses)
        # The checks and the encoder expect a sale.
        houses = houses.assign(**{role: cell for role, cell in _AS_A_SALE.items() if role not in houses})
        faults = run_suite(project, houses, sales_checks(project, list(houses.columns), logged))[0]
        faults = faults.drop_duplicates("position")
        fault = pd.Series((faults["column"] + " " + faults["reason"]).to_numpy(), faults["position"].to_numpy(), "str")
        houses["fault"] = fault.reindex(houses.index, fill_value="")
        for role in columns.needed:
            houses.loc[houses[role].isna() & (houses["fault"] == ""), "fault"] = f"{role} is empty"
        houses = houses.loc[:, ~houses.columns.str.startswith(UNREADABLE) & (houses.columns != "file")]
        return with_row_ids(houses, [name for name in houses.columns if name != "row"])

    settings = [project.settings.sales, project.settings.polygons(), polygon_hashes(project), projection]
    return run.store.cached(HOUSES, [sha256(content), settings, logged, columns, sorted(numeric)], compute)


def houses_by_part(series: Series, window: CalibrationWindow, houses: pd.DataFrame) -> dict[str | None, pd.DataFrame]:
    """Returns the houses that lie in each of the window's markets, or else all of them under the name None."""
    if not (series.country and (markets := series.country.markets.get(window))):
        return {None: houses}
    if series.method.screen.is_robust:
        houses = spelt_like(houses, markets.gazetteer.places.replace("", None))
    return dict(markets.divided(houses)[0].items())


def encode_houses(
    series: Series, calibration: CalibrationArtifacts, houses: pd.DataFrame, period: int | None = None
) -> tuple[Sample, pd.Series]:
    """Returns the houses that the calibration can describe, as a sample, and which had a characteristic imputed.

    The second result keeps the index labels of `houses`. Ages are those in `period`, or at the end of the training.
    """
    window = calibration.window
    training = series.seen(series.source(calibration.part, window.training).load(), window.training)
    encoder = calibration.method.screen.learn(training, window)
    usable = houses.loc[houses["fault"] == ""]
    if reads_ages(series.method.characteristics):
        day = series.calendar.end(window.trained_through if period is None else period)
        usable = usable.assign(date=pd.Timestamp(to_date(day)))
    if series.method.screen.is_robust:
        usable = spelt_like(usable, training)
    if "area" in series.method.screen.needs:
        usable = usable.loc[usable["area"].isin(encoder.area_names)]
    sample, imputed = encoder.encode(usable)
    return sample, pd.Series(imputed, usable.index)
