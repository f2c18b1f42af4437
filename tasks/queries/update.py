"""Known prices brought to a published period by the local index."""

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from ...models.core.calibration_windows import CalibrationWindow
from ...models.core.periods import to_days
from ...models.evaluation.resales import Resales
from ...models.methods.breaking_down import membership_of
from ...models.preparation.cleaning.spellings import spelt_like
from ...models.preparation.delays import hedonic_residuals
from ...models.preparation.journal import NEVER
from ...models.repeat.pairs import PairRules
from ...models.valuation.updating import FEWEST_RESALES, Margins, local_changes
from ..estimation.houses import HouseColumns
from ..estimation.series import Series
from ..estimation.thinned import thinned_versions
from ..estimation.valuing import FIGURES
from ..runtime.context import Run
from .value import HouseFile

_NEAR_METRES = 1000  # within which the nearest sale tells a house's area


def updated_prices(run: Run, series: Series, period: int, file: HouseFile) -> pd.DataFrame:
    """Returns each price moved by the finest published index of its place, whose `area` is the last column."""
    calendar, versions = series.calendar, thinned_versions(run, series)
    sales = versions.loc[versions["known_until"] == NEVER]
    roles = ["date", "price", *file.roles_among(["x", "y", "area", "region"])]
    roles = roles if {"x", "y"} <= set(roles) else [role for role in roles if role not in ("x", "y")]
    houses = file.read(HouseColumns(roles, file.columns_among(series.method.strata), needed=()))
    sound = _placed(series, houses.loc[houses["fault"] == ""], sales)
    values = run.ledger.values_of(series.name, series.edition.number)
    assert values is not None
    values = values.loc[values["component"] == "property"]
    levels = values.assign(period=calendar.period_of(to_days(values["start"])), level=np.log(values["value"]))
    levels = levels.pivot(index="period", columns="area", values="level")

    def changes(bought: pd.DataFrame, until: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        places = membership_of(series.method, series.country).places(bought, series.windows[-1])
        return local_changes(levels, places, calendar.period_of(to_days(bought["date"])), until)

    margins = None
    if "property_id" in sales:
        scoring = run.project.settings.scoring
        resales = Resales.among(
            sales.dropna(subset="property_id"), PairRules(scoring.min_holding_days, scoring.max_annual_gain)
        )
        errors = resales.gain - changes(resales.bought, calendar.period_of(to_days(resales.sold["date"])))[0]
        years, is_known = (to_days(resales.sold["date"]) - to_days(resales.bought["date"])) / 365.25, ~np.isnan(errors)
        margins = Margins.of_resales(errors[is_known], years[is_known]) if is_known.sum() >= FEWEST_RESALES else None
    change, areas = changes(sound, np.full(len(sound), period))
    limits = (margins or _margins_without_resales(series, sales)).at(
        np.abs(calendar.middle(period) - to_days(sound["date"])) / 365.25
    )
    figures = sound[["price"]].to_numpy() * np.exp(change[:, None] + np.column_stack([np.zeros(len(sound)), limits]))
    reach = f"is dated outside the index, which runs from {values['period'].min()} to {values['period'].max()}"
    remark = "" if margins else "the sales hold too few resales, so the interval errs on the wide side"
    table = pd.DataFrame(figures, sound.index, FIGURES).assign(
        note=np.where(np.isnan(change), reach, remark), area=pd.array(areas, "str")
    )
    table = houses[["row"]].assign(period=calendar.label(period)).join(table)
    return table.assign(note=table["note"].where(houses["fault"] == "", houses["fault"]))


def _placed(series: Series, houses: pd.DataFrame, sales: pd.DataFrame) -> pd.DataFrame:
    """Returns the houses in the sales' columns. One with coordinates and no area takes that of the nearest sale."""
    houses = spelt_like(houses, sales) if series.method.screen.is_robust else houses
    lacking = sales.select_dtypes(["float", "str"]).columns.difference(houses.columns)
    houses = houses.assign(**{name: pd.Series(index=houses.index, dtype=sales[name].dtype) for name in lacking})
    if {"x", "area"} <= set(sales) and len(located := sales.dropna(subset=["x", "y", "area"])):
        asking = houses.loc[houses["area"].isna(), ["x", "y"]].dropna()
        nearest = KDTree(located[["x", "y"]]).query(asking.to_numpy(), distance_upper_bound=_NEAR_METRES)[1]
        houses.loc[asking.index, "area"] = np.append(located["area"].to_numpy(), [np.nan])[nearest]
    return houses


def _margins_without_resales(series: Series, sales: pd.DataFrame) -> Margins:
    first, last = series.calendar.period_of(to_days(sales["date"].iloc[[0, -1]])).tolist()
    window, screen = CalibrationWindow(first, last, first, last), series.method.screen
    sample = screen.sample_of(sales, np.ones(len(sales), dtype=bool), window)
    residuals = pd.Series(hedonic_residuals(sample, screen.needs))
    return Margins.of_residuals((residuals - residuals.groupby(sample.period).transform("mean")).to_numpy())
