"""Benchmark: the index of each half of the sales, against which a series on the other half is judged."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ...models.core.calibration_windows import CalibrationWindow
from ...models.core.errors import InputError
from ...models.core.periods import Frequency
from ...models.core.sales_table import SIZES
from ...models.engine.running import Kept, keep, stage, step
from ...models.engine.versions import SeenSales
from ...models.evaluation.benchmark_index import benchmark_index
from ...models.evaluation.splits import half_of
from ...models.methods import make_method
from ...models.preparation.formula import column_uses
from ...models.preparation.screening import Screen
from ...project.settings import Project
from ..estimation.select import select
from ..estimation.series import Series
from ..intake.validate import Admitted
from ..journal.editions import Edition
from ..runtime.context import Run


def benchmark_series(run: Run, admitted: Admitted, frequency: Frequency) -> Series:
    """Returns the sales of the benchmark index, as a series with the characteristics of all the project's."""
    formula = _all_characteristics(run.project)
    if not formula and not set(SIZES) & set(run.project.roles):
        raise InputError("It needs characteristics, or a floor or lot area.")
    method = make_method({"method": "time-dummy", "frequency": frequency, "characteristics": formula or None})
    return select(run, Edition("benchmark", method, 1, None), admitted)


@stage("benchmark")
def half_benchmarks(run: Run, series: Series) -> list[pd.DataFrame]:
    """Returns the benchmark index of each half in the periods that have closed, with all that is known by now."""
    first = series.windows[0].first
    last = series.windows[-1].last
    window = CalibrationWindow(first, last, first, last)
    screen = replace(series.method.screen, auxiliary_variables=tuple(size for size in SIZES if size in series.roles))
    sales = series.sales.seen_by(series.timetable, window, with_arrivals=False)
    table = run.run(benchmark_halves(sales, screen)).load()
    table = table.loc[table["period"] <= (series.final_through or last)].set_index("period")
    return [table.loc[table["half"] == half].drop(columns="half") for half in range(2)]


@step("benchmark", version=1)
def benchmark_halves(sales: SeenSales, screen: Screen) -> Kept[pd.DataFrame]:
    """Returns the benchmark index of each `half` of the sales, by `period`."""
    table = sales.load()
    sample = screen.screened(table, sales.window).sample
    half_of_sale = pd.Series(half_of(table), table["row_id"].to_numpy()).loc[sample.row_id].to_numpy()
    indexes = [
        benchmark_index(sample.take(half_of_sale == half)).assign(half=half)
        for half in np.unique(half_of_sale).tolist()
    ]
    return keep("indexes", pd.concat(indexes).reset_index(names="period"))


def _all_characteristics(project: Project) -> str:
    """Joins the formulas of all series, the longest first.

    A formula is left out if it reads a column as a number that an earlier one reads as a category, or the reverse.
    """
    formulas = {method.characteristics for method in project.series.values() if method.characteristics}
    joined = ""
    for formula in sorted(formulas, key=lambda formula: (-len(column_uses(formula).all), formula)):
        longer = f"{joined} + ({formula})" if joined else formula
        try:
            uses = column_uses(longer)
        except InputError:  # Together they are too long for one formula.
            continue
        if not uses.numeric & uses.categorical:
            joined = longer
    return joined
