"""The protocol of a division, its simplest form, and the sorting of sales that the other two forms share."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import ClassVar

import numpy as np
import pandas as pd

from ...core.calibration_windows import CalibrationWindow
from ...core.diagnostic_tables import Tables
from ...core.periods import to_days
from ...regions.country import Country, Markets
from ..parts import FittedPart, LinkedPart, Part, published_and_scoring
from ..running import Handle, Kept, Runner, Step, current_step, keep
from ..series import SeriesPlan
from ..updates import update_policy
from ..versions import SeenSales

NO_PART = -1  # the number of the part of a sale that is in none


@dataclass(frozen=True)
class Combined:
    """Holds the links of a whole series."""

    links: list[Kept[pd.DataFrame]]  # a table for each calibration, in date order
    scoring_links: list[Kept[pd.DataFrame]]  # the same from the scoring fits, if there are any
    tables: Tables = field(default_factory=dict)  # diagnostics that say how the parts were combined


@dataclass(frozen=True)
class SortedSales:
    """Holds the sales of one window, sorted into the parts."""

    by_part: list[Kept[pd.DataFrame]]
    left_out: Kept[pd.DataFrame]  # the statuses of the sales that are in no part


@dataclass(frozen=True)
class SortedCalibration:
    """Holds the sorted sales of a calibration's training window, and of its later window if that has a period."""

    training: SortedSales
    later: SortedSales | None

    def part(self, whole: Part, number: int, name: str) -> Part:
        """Returns the part with this number, which takes its windows from the calibration as a `whole`."""
        training_sales = replace(whole.training_sales, versions=self.training.by_part[number])
        later_sales = None
        if whole.later_sales and self.later:
            later_sales = replace(whole.later_sales, versions=self.later.by_part[number])
        return replace(whole, name=name, training_sales=training_sales, later_sales=later_sales)


@dataclass(frozen=True)
class Division(ABC):
    """A division has split a series' sales into parts. Once they are estimated, it combines their links.

    `pool` and `combine` are given the published parts, followed by their scoring fits if there are any.
    """

    part_label: ClassVar[str | None] = None  # the column that names a part in the diagnostics

    parts: list[Part]  # by calibration in date order, and within one in a fixed order
    sorted_sales: dict[CalibrationWindow, SortedCalibration] = field(default_factory=dict)  # where there are parts

    @abstractmethod
    def combine(self, runner: Runner, series: SeriesPlan, parts: list[LinkedPart]) -> Combined:
        """Returns the links of the whole series and of all its published areas, regions or strata."""

    def pool(self, runner: Runner, series: SeriesPlan, parts: list[FittedPart]) -> list[FittedPart]:
        """Returns the parts after their models have borrowed from each other. By default they do not."""
        return parts

    def split_stock(
        self, runner: Runner, series: SeriesPlan, houses: Handle[pd.DataFrame], window: CalibrationWindow
    ) -> dict[str | None, Handle[pd.DataFrame]]:
        """Returns the houses of each part of one calibration, by the part's name."""
        return {None: houses}

    @property
    def country(self) -> Country | None:
        """The regions and markets, if the series is a country."""
        return None

    def markets_in(self, window: CalibrationWindow) -> Handle[Markets] | None:
        """Returns the handle of one calibration's markets, if it has any."""
        return None


class WholeMarket(Division):
    """Does not split the sales. Each calibration has one part, whose links are those of the series."""

    @staticmethod
    def part_of(series: SeriesPlan, window: CalibrationWindow) -> Part:
        """Returns the part that holds all the sales of a calibration."""
        method = series.method
        training_sales = series.sales.seen_by(series.timetable, window.training, method.reads_arrivals)
        later_window = update_policy(method).later_window(series.calendar, window)
        later_sales = None
        if later_window.first <= later_window.last:
            later_sales = series.sales.seen_by(series.timetable, later_window, method.reads_arrivals)
        return Part(name=None, method=method, window=window, training_sales=training_sales, later_sales=later_sales)

    def combine(self, runner: Runner, series: SeriesPlan, parts: list[LinkedPart]) -> Combined:
        published, scoring = published_and_scoring(parts)
        return Combined([part.links for part in published], [part.links for part in scoring])


def sort_sales(
    sales: SeenSales,
    part_count: int,
    assign: Callable[[pd.DataFrame], tuple[pd.DataFrame, np.ndarray]],
    statuses_of: Callable[[pd.DataFrame], pd.DataFrame],
    listed_before: int | None,
) -> SortedSales:
    """Sorts sales into their parts, within a step. It reads a block at a time, so its memory is bounded.

    Args:
        sales: The sales of one window.
        part_count: The number of parts.
        assign: Returns some sales in the form that the parts read, and the number of each sale's part or `NO_PART`.
        statuses_of: Returns the statuses of sales that are in no part.
        listed_before: Only sales before this period get such a status, because the later window lists the others.
    """
    with current_step().runner.buckets() as buckets:
        for piece in sales.pieces():
            buckets.add(*assign(piece.drop(columns=["arrival", "departure"])))
        by_part = [keep(f"part{number}", buckets.take([number])) for number in range(part_count)]
        left_out = keep("outside", buckets.take([NO_PART])).load()
    if listed_before is not None:
        left_out = left_out.loc[to_days(left_out["date"]) < sales.timetable.calendar.start(listed_before)]
    return SortedSales(by_part, keep("left-out", statuses_of(left_out)))


def sort_calibration(
    runner: Runner, whole: Part, sorting_step: Step[..., SortedSales], *arguments: object
) -> SortedCalibration:
    """Sorts a calibration's training sales and its later sales apart, so that an update sorts only the later ones.

    The sorting step takes the `sales` and the `listed_before` of `sort_sales`, and then these further arguments.
    """
    later_sales = whole.later_sales
    later_from = later_sales.window.first if later_sales else whole.window.trained_through + 1
    training = runner.run(sorting_step(whole.training_sales, later_from, *arguments))
    later = runner.run(sorting_step(later_sales, None, *arguments)) if later_sales else None
    return SortedCalibration(training, later)
