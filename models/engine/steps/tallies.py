"""The step that counts the sales, and adds up their prices, for each row of the index table."""

from dataclasses import dataclass, replace
from typing import Self

import pandas as pd

from ...core.calibration_windows import CalibrationWindow
from ...core.periods import to_days
from ...core.sales_table import CHARACTERISTIC
from ...groups.breakdowns import TIER, columns_of
from ...groups.membership import Membership
from ...indexes.amounts import tally
from ...methods import Method
from ...preparation.schedule import Timetable
from ...regions.country import LOCATING, Country, Markets
from ..running import Handle, Kept, keep, step
from ..statuses import SaleTables
from ..versions import VersionedSales


@dataclass(frozen=True)
class TalliedCalibration:
    """Holds what it takes to tell in which rows the published sales of one calibration count."""

    window: CalibrationWindow
    statuses: SaleTables
    tiers: SaleTables | None  # None unless a breakdown has tiers
    markets: Handle[Markets] | None  # None unless the calibration divides a country

    def through(self, period: int) -> Self:
        """Returns what it takes for the sales up to this period, which later periods do not change."""
        return replace(
            self,
            window=replace(self.window, last=min(self.window.last, period)),
            statuses=self.statuses.through(period),
            tiers=self.tiers and self.tiers.through(period),
        )


def membership_of(method: Method, country: Country | None) -> Membership:
    """Returns the rule that says in which rows of a series' index table a sale counts."""
    return Membership(method.by_area, method.strata, method.by, country)


@step("tally", version=2)
def tally_block(
    block: VersionedSales,
    calibrations: list[TalliedCalibration],
    timetable: Timetable,
    method: Method,
    region_names: tuple[str, ...],
) -> Kept[pd.DataFrame]:
    """Sums one block's sales by area and period, as the sales stood when their period closed.

    Args:
        block: One block of the series' sales.
        calibrations: The calibrations that publish any of the block's periods. There is at least one.
        timetable: The series' periods, and when each closes.
        method: The method with all the settings of the series.
        region_names: The levels of a country's regions that are published.
    """
    named = [*method.strata, *columns_of(method.by), *([method.weights] if method.weights else [])]
    versions = block.load_columns(
        ["price", "floor_area", "property_id", *LOCATING, *(CHARACTERISTIC + name for name in named)]
    )
    periods = timetable.calendar.period_of(to_days(versions["date"]))
    tables = []
    for calibration in calibrations:
        window = calibration.window
        is_published = (periods >= window.publishes_from) & timetable.are_visible(versions, window)
        sales = versions.loc[is_published]
        row_ids = sales["row_id"].to_numpy()
        statuses = calibration.statuses.rows_about(row_ids)
        is_used = ~sales["row_id"].isin(statuses.loc[statuses["status"] != "used", "row_id"]).to_numpy()
        weights = sales[CHARACTERISTIC + method.weights].to_numpy(dtype=float) if method.weights else 1.0
        tiers = calibration.tiers.rows_about(row_ids).set_index("row_id")[TIER] if calibration.tiers else None
        country = Country({window: calibration.markets.load()}, region_names) if calibration.markets else None
        memberships = membership_of(method, country).divisions(sales, window, tiers)
        tables.append(tally(sales, periods[is_published], is_used, weights, memberships))
    return keep("sums", pd.concat(tables, ignore_index=True))
