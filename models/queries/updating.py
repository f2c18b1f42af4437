"""Known prices brought to a period by the local index."""

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from ..core.calibration_windows import CalibrationWindow
from ..core.periods import Calendar, to_days
from ..engine.steps.tallies import membership_of
from ..evaluation.resales import Resales
from ..methods import Method
from ..preparation.cleaning.spellings import spelt_like
from ..preparation.delays import hedonic_residuals
from ..regions.country import Country
from ..repeat.pairs import PairRules
from ..valuation.updating import FEWEST_RESALES, Margins, local_changes
from .houses import HouseColumns
from .valuing import FIGURES

PLACING = ["x", "y", "area", "region"]
_NEAR_METRES = 1000  # within which the nearest sale tells a house's area


def updating_columns(placing: list[str], strata: list[str]) -> HouseColumns:
    """Returns what to read of houses that have these of the roles in PLACING, and these columns of the strata."""
    roles = placing if {"x", "y"} <= set(placing) else [role for role in placing if role not in ("x", "y")]
    return HouseColumns(["date", "price", *roles], strata, needed=())


def updated_prices(
    method: Method,
    country: Country | None,
    window: CalibrationWindow,
    values: pd.DataFrame,
    sales: pd.DataFrame,
    pairs: PairRules,
    houses: pd.DataFrame,
    period: int,
) -> pd.DataFrame:
    """Returns each price moved by the finest of the index `values` for its place, whose `area` is the last column.

    The `window` is the latest, and the resales among the `sales` set the intervals.
    """
    calendar = Calendar(method.frequency)
    sound = _placed(method, houses.loc[houses["fault"] == ""], sales)
    values = values.loc[values["component"] == "property"]
    levels = values.assign(period=calendar.period_of(to_days(values["start"])), level=np.log(values["value"]))
    levels = levels.pivot(index="period", columns="area", values="level")

    def changes(bought: pd.DataFrame, until: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        places = membership_of(method, country).places(bought, window)
        return local_changes(levels, places, calendar.period_of(to_days(bought["date"])), until)

    margins = None
    if "property_id" in sales:
        resales = Resales.among(sales.dropna(subset="property_id"), pairs)
        errors = resales.gain - changes(resales.bought, calendar.period_of(to_days(resales.sold["date"])))[0]
        years = (to_days(resales.sold["date"]) - to_days(resales.bought["date"])) / 365.25
        is_known = ~np.isnan(errors)
        margins = Margins.of_resales(errors[is_known], years[is_known]) if is_known.sum() >= FEWEST_RESALES else None
    change, areas = changes(sound, np.full(len(sound), period))
    years = (calendar.middle(period) - to_days(sound["date"])) / 365.25
    limits = (margins or _margins_without_resales(method, sales)).at(np.abs(years))
    limits = np.where(years[:, None] < 0, -limits[:, ::-1], limits)  # going back undoes any renovation
    figures = sound[["price"]].to_numpy() * np.exp(change[:, None] + np.column_stack([np.zeros(len(sound)), limits]))
    reach = f"is dated outside the index, which runs from {values['period'].min()} to {values['period'].max()}"
    remark = "" if margins else "the sales hold too few resales, so the interval errs on the wide side"
    table = pd.DataFrame(figures, sound.index, FIGURES).assign(
        note=np.where(np.isnan(change), reach, remark), area=pd.array(areas, "str")
    )
    table = houses[["row"]].assign(period=calendar.label(period)).join(table)
    return table.assign(note=table["note"].where(houses["fault"] == "", houses["fault"]))


def _placed(method: Method, houses: pd.DataFrame, sales: pd.DataFrame) -> pd.DataFrame:
    """Returns the houses in the sales' columns. One with coordinates and no area takes that of the nearest sale."""
    houses = spelt_like(houses, sales) if method.screen.ignores_spelling else houses
    lacking = sales.select_dtypes(["float", "str"]).columns.difference(houses.columns)
    houses = houses.assign(**{name: pd.Series(index=houses.index, dtype=sales[name].dtype) for name in lacking})
    if {"x", "area"} <= set(sales) and len(located := sales.dropna(subset=["x", "y", "area"])):
        asking = houses.loc[houses["area"].isna(), ["x", "y"]].dropna()
        nearest = KDTree(located[["x", "y"]]).query(asking.to_numpy(), distance_upper_bound=_NEAR_METRES)[1]
        houses.loc[asking.index, "area"] = np.append(located["area"].to_numpy(), [np.nan])[nearest]
    return houses


def _margins_without_resales(method: Method, sales: pd.DataFrame) -> Margins:
    first, last = Calendar(method.frequency).period_of(to_days(sales["date"].iloc[[0, -1]])).tolist()
    window = CalibrationWindow(first, last, first, last)
    screen = method.screen
    sample = screen.sample_of(sales, np.ones(len(sales), dtype=bool), window)
    residuals = pd.Series(hedonic_residuals(sample, screen.needs))
    return Margins.of_residuals((residuals - residuals.groupby(sample.period).transform("mean")).to_numpy())
