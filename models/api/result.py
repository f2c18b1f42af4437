"""The result of `fit_index`."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Literal

import pandas as pd

from ..core.diagnostic_tables import Tables, join_diagnostics
from ..core.errors import InputError, did_you_mean
from ..core.periods import to_date
from ..core.threads import one_thread
from ..engine.series import SeriesPlan
from ..indexes.amounts import AMOUNTS
from ..indexes.derived import LEVELS
from ..indexes.index_table import COLUMNS
from ..indexes.links import WHOLE_MARKET
from ..indexes.presentation import base_periods, by_period, rebased
from ..methods import ImputationMethod, Method
from ..queries.explaining import explained
from ..queries.houses import pricing_columns
from ..queries.updating import PLACING, updated_prices, updating_columns
from ..queries.valuing import Corrections, valuations
from ..repeat.pairs import PairRules
from .arguments import Day, last_day_of, spans_several
from .cells import in_python_terms
from .estimation import Estimation
from .reading import Reading
from .summary import Summary, summary_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False, eq=False)
class IndexFit:
    """A fitted series: its indexes, the model behind them, and what became of each sale."""

    statuses: pd.DataFrame
    """Each row of the sales, under its own label, with its `period`, `status`, `reason` and `cooks_distance`.

    The status is used, outlier, filtered or quarantined. `imputed` says whether a characteristic was.
    """
    notices: list[str]
    """What the reading, the cleaning and the method have to say. The graver ones were also warnings."""
    _reading: Reading
    _estimation: Estimation
    _unrebased: pd.DataFrame
    _base: str | None = None
    _rebased: pd.DataFrame | None = None  # the values and their intervals against that base
    _corrections: Corrections = field(default_factory=dict)

    @property
    def table(self) -> pd.DataFrame:
        """The index table, with a row for each area, component and period.

        Its `attrs["left_out"]` counts the unused sales by reason, and `attrs["notices"]` holds the notices.
        """
        table = self._values.loc[:, [*COLUMNS, *AMOUNTS]]
        left_out = self.statuses.loc[self.statuses["status"] != "used", "reason"].value_counts().to_dict()
        table.attrs = {"left_out": left_out, "notices": list(self.notices)}
        return table

    @property
    def settings(self) -> dict[str, object]:
        """All the settings of the series, defaults included."""
        return self._method.model_dump()

    @property
    def diagnostics(self) -> Tables:
        """The method's own tables by name, as a run writes them to output/diagnostics."""
        return self._estimation.diagnostics

    @cached_property
    def coefficients(self) -> pd.DataFrame:
        """What a unit of each term adds to the log price in each period: the `estimate` and its `standard_error`.

        It has no rows if the method has no such prices. Those of `builder` are prices per unit of floor area.
        """
        parts = self._estimation.fit.parts
        if self._method.strata:
            parts = sorted(parts, key=lambda part: str(part.name))
        tables = []
        with one_thread():
            for part in parts:
                sales = part.samples.whole.load()
                tables.append({"": part.method.coefficients(sales, part.model.load_fits(), part.model.load_states())})
        names = [part.name or WHOLE_MARKET for part in parts]
        return join_diagnostics(tables, self._estimation.division.part_label, names)[""]

    def summary(self) -> Summary:
        """Returns the main facts, the latest values, the latest coefficients and the notices, as text or a page."""
        sizes = self._method.inputs.sizes(self._reading.by_role)
        return summary_of(self._method, sizes, self._values, self._base, self.statuses, self.coefficients, self.notices)

    def plot(
        self,
        kind: Literal["index", "map", "growth"] = "index",
        *,
        areas: str | list[str] | None = None,
        ax: "Axes | None" = None,
    ) -> "Axes":
        """Draws with Matplotlib, on `ax` or in a new figure, and returns the axes.

        "index" is the whole market's index, or those of the `areas`, with any 95% intervals. "map" shows what each
        place adds to a home's price. "growth" maps each area's change over the last year.
        """
        from . import plots

        if kind not in plots.KINDS:
            raise InputError(f"kind: there is no plot '{kind}'. {did_you_mean(str(kind), plots.KINDS)}")
        if kind == "index":
            names = areas if isinstance(areas, list | tuple) else [areas or WHOLE_MARKET]
            return plots.index_lines(pd.concat([self._rows(str(name)) for name in names]), self._base, ax)
        if "x" not in self._estimation.versions:
            raise InputError("A map needs coordinates. Name x and y in `columns`, or give a GeoDataFrame.")
        if kind == "growth":
            return plots.growth_map(self._values, self._estimation, ax)
        with one_thread():
            return plots.location_map(self._estimation, ax)

    def predict(self, houses: pd.DataFrame, period: Day | None = None, *, update: bool = False) -> pd.DataFrame:
        """Returns the median price that each house would fetch as `value`, with a 95% interval and a `note`.

        The houses have the sales' columns, and the result has their labels. The `period` is a label or a date, and by
        default the latest. With `update`, or if the series has strata or no imputation method, each house's own price
        and date are moved by the index of its area.
        """
        number = self._period(period)
        method = self._method
        is_updated = update or method.strata or not isinstance(method, ImputationMethod)
        if is_updated and len(self._reading.roles_in(houses, ["date", "price"])) < 2:
            cause = "update needs" if update else "This series prices no houses, so it needs"
            raise InputError(f"{cause} an earlier price and its date for each house, in the sales' columns.")
        with in_python_terms(), one_thread():
            table = self._updated(houses, number) if is_updated else self._valued(houses, number)
        table.insert(0, "period", self._series.calendar.label(number))
        return table.set_axis(houses.index)

    def explain(self, period: Day | None = None, area: str = WHOLE_MARKET) -> pd.Series:
        """Returns the parts of a period's log change in an index, and of its gap from the raw average's change.

        The `period` is a label or a date, and by default the latest.
        """
        number = self._period(period)
        index_rows = self._rows(str(area), self._unrebased).query("component == 'property'")
        market_rows = self._rows(WHOLE_MARKET, self._unrebased).query("component == 'property'")
        country = self._estimation.division.country
        parts = self._estimation.fit.parts_publishing(number)
        with in_python_terms(), one_thread():
            terms = explained(self._method, country, parts, index_rows, market_rows, number)
        return terms.rename(f"{area}, {self._series.calendar.label(number)}")

    def rebase(self, base: str | int | pd.Period) -> "IndexFit":
        """Returns the same fit with a mean of 100 in the base, such as "2015" or "2015-Q1", and intervals against it.

        An index that does not cover the base is left empty.
        """
        with in_python_terms():
            periods = base_periods(str(base), self._series.calendar)
        if not periods:
            raise InputError(f"base: {base} is shorter than a {self._method.frequency}. Give a longer period.")
        indexes = []
        for _, rows in self._unrebased.groupby(["area", "component"], sort=False):
            _, rows_by_period = by_period(rows)
            indexes.append(rebased(rows_by_period, periods).set_axis(rows.index))
        levels = pd.concat(indexes)
        if levels["value"].isna().all():
            reach = " to ".join(self._rows(WHOLE_MARKET)["period"].iloc[[0, -1]])
            raise InputError(f"base: the index runs from {reach}, and needs all of {base}.")
        return replace(self, _base=str(base), _rebased=levels)

    def __repr__(self) -> str:
        periods = self._rows(WHOLE_MARKET)["period"]
        used = (self.statuses["status"] == "used").sum()
        return f"<IndexFit: {self._method.method}, {periods.iloc[0]} to {periods.iloc[-1]}, {used:,} sales used>"

    def _repr_html_(self) -> str:
        from . import plots

        return self.summary().page(plots.as_image(self._rows(WHOLE_MARKET), self._base))

    @property
    def _series(self) -> SeriesPlan:
        return self._estimation.series

    @property
    def _method(self) -> Method:
        return self._series.method

    @property
    def _values(self) -> pd.DataFrame:
        levels = self._rebased
        return self._unrebased if levels is None else self._unrebased.assign(**{name: levels[name] for name in LEVELS})

    def _rows(self, area: str, values: pd.DataFrame | None = None) -> pd.DataFrame:
        values = self._values if values is None else values
        rows = values.loc[values["area"] == area]
        if rows.empty:
            raise InputError(f"The index has no area '{area}'. {did_you_mean(area, values['area'].unique())}")
        return rows

    def _period(self, period: Day | None) -> int:
        calendar = self._series.calendar
        first = self._series.windows[0].first
        last = self._series.windows[-1].last
        if period is not None and spans_several(period, calendar):
            raise InputError(f"period: {period} holds several periods. Give one, such as {calendar.label(last)}.")
        number = last if period is None else int(calendar.period_of(last_day_of(period, "period")))
        if not first <= number <= last:
            reach = f"{to_date(calendar.start(first))} to {to_date(calendar.end(last))}"
            raise InputError(f"period: the index runs from {reach}, and does not hold {period}.")
        return number

    def _valued(self, houses: pd.DataFrame, period: int) -> pd.DataFrame:
        series = self._series
        columns = pricing_columns(series.method, self._reading.by_role)
        columns = columns._replace(roles=[*columns.roles, *self._reading.roles_in(houses, ["property_id", "site"])])
        typed = self._reading.houses(houses, columns, series.method, self._estimation.versions)
        parts = self._estimation.fit.parts_publishing(period)
        is_latest = period == series.windows[-1].last
        return valuations(series, self._estimation.division.country, parts, typed, period, is_latest, self._corrections)

    def _updated(self, houses: pd.DataFrame, period: int) -> pd.DataFrame:
        method = self._method
        sales = self._estimation.versions
        strata = [column for column in method.strata if column in houses]
        columns = updating_columns(self._reading.roles_in(houses, PLACING), strata)
        typed = self._reading.houses(houses, columns, method, sales)
        country = self._estimation.division.country
        window = self._series.windows[-1]
        table = updated_prices(method, country, window, self._unrebased, sales, PairRules(), typed, period)
        moved = ("its own price, moved by the index; " + table["note"]).str.removesuffix("; ")
        return table.drop(columns=["row", "period"]).assign(note=table["note"].where(table["value"].isna(), moved))
