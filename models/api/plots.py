"""A fit's charts and maps. Matplotlib takes a second to import, so this module is imported where it is used."""

import base64
import io
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import CenteredNorm, LinearSegmentedColormap, Normalize
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from ..core.errors import InputError
from ..core.grid import Grid
from ..indexes.links import WHOLE_MARKET
from ..indexes.location import is_mappable, location_across, location_from_residuals, location_surface
from ..methods import ImputationMethod
from .estimation import Estimation

KINDS = ("index", "map", "growth")
_CHART_INCHES = (7.5, 3.8)
_MAP_INCHES = (6.0, 6.0)
_MOST_BANDS = 4  # A chart of more indexes shows no intervals.
_MOST_LABELS = 30  # A map of more areas shows no names.
# As in the report, these hues stay apart without red-green vision.
_COLOURS = LinearSegmentedColormap.from_list("rppi", ["#7d3a06", "#f3b776", "#f1f0ec", "#84b3d4", "#0c305a"])
_CORNERS = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) / 2


def index_lines(values: pd.DataFrame, base: str | None, ax: Axes | None) -> Axes:
    """Draws a line for each index in the table, with its interval if there are few."""
    ax = ax or _new_axes(_CHART_INCHES)
    indexes = values.groupby(["area", "component"], sort=False)
    for (area, component), rows in indexes:
        middle = rows["start"] + (rows["end"] - rows["start"]) / 2
        name = "whole market" if area == WHOLE_MARKET else str(area)
        name += "" if component == "property" else f", {component}"
        name += "" if base or rows["period"].min() == values["period"].min() else f" ({rows['period'].min()} = 100)"
        [line] = ax.plot(middle, rows["value"], linewidth=1.6, label=_as_text(name))
        if len(indexes) <= _MOST_BANDS and rows["lower"].notna().any():
            ax.fill_between(middle, rows["lower"], rows["upper"], color=line.get_color(), alpha=0.18, linewidth=0)
    locator = AutoDateLocator()
    ax.xaxis.set_major_locator(locator)
    ax.xaxis.set_major_formatter(ConciseDateFormatter(locator))
    ax.set_ylabel(f"{base or values['period'].min()} = 100")
    ax.grid(axis="y", alpha=0.3)
    ax.spines[["top", "right"]].set_visible(False)
    outside = {"loc": "upper left", "bbox_to_anchor": (1, 1), "fontsize": 7, "ncols": len(indexes) // 20 + 1}
    ax.legend(frameon=False, **(outside if len(indexes) > _MOST_BANDS else {}))
    return ax


def as_image(values: pd.DataFrame, base: str | None) -> str:
    """Returns the chart of an index as an HTML image, without opening a figure that a notebook would show again."""
    figure = Figure(figsize=_CHART_INCHES, layout="constrained")
    picture = io.BytesIO()
    index_lines(values, base, figure.subplots())
    figure.savefig(picture, format="png", dpi=96)
    source = f"data:image/png;base64,{base64.b64encode(picture.getvalue()).decode()}"
    return f'<img alt="The index of the whole market" style="max-width:100%" src="{source}">'


def location_map(estimation: Estimation, ax: Axes | None) -> Axes:
    """Maps what each place adds to a home's price: by the model if it has a surface, or else by the residuals."""
    series = estimation.series
    mappable = [window for window in series.windows if is_mappable(window, series.calendar.per_year)]
    parts = estimation.fit.parts_publishing((mappable or series.windows)[-1].last)
    samples = [part.samples.whole.load() for part in parts]
    cells = pd.DataFrame()
    if isinstance(series.method, ImputationMethod) and not series.method.strata:
        priced = [(sample, part.model.load_pricer(sample)) for part, sample in zip(parts, samples, strict=True)]
        cells = location_across(priced) if len(priced) > 1 else location_surface(*priced[0])
    if cells.empty:
        cells = location_from_residuals(samples)
    return _cell_map(cells, cells["location"].to_numpy(), "Price of the same home, against the median place", ax)


def growth_map(values: pd.DataFrame, estimation: Estimation, ax: Axes | None) -> Axes:
    """Maps each area's change over the last year."""
    levels = values.loc[values["component"] == "property"].pivot(index="period", columns="area", values="value")
    levels = levels.iloc[-estimation.series.calendar.per_year - 1 :]
    sales = estimation.versions
    if "area" not in sales or not sales["area"].isin(levels.columns).any():
        raise InputError("A map of growth needs an index for each area. Fit with by_area=True.")
    codes = pd.factorize(sales["area"])[0]
    grid = Grid.of(sales[["x", "y"]].to_numpy(), codes)
    cells = grid.table(area=sales["area"].to_numpy()[grid.typical_rows])
    growth = cells["area"].map(pd.Series(np.log(levels.iloc[-1] / levels.iloc[0])))
    cells = cells.loc[growth.notna()]
    growth = growth.dropna()
    ax = _cell_map(cells, growth.to_numpy(), f"Change from {levels.index[0]} to {levels.index[-1]}", ax)
    if len(centres := cells.groupby("area")[["x", "y"]].median()) <= _MOST_LABELS:
        backing = {"boxstyle": "round,pad=0.15", "color": "white", "alpha": 0.7}
        for area, x, y in centres.itertuples():
            ax.text(x / 1000, y / 1000, _as_text(area), ha="center", va="center", fontsize=7, bbox=backing)
    return ax


def _cell_map(cells: pd.DataFrame, logs: np.ndarray, title: str, ax: Axes | None) -> Axes:
    if cells.empty:
        raise InputError("Too few sales have coordinates for a map.")
    ax = ax or _new_axes(_MAP_INCHES)
    squares: Any = (cells[["x", "y"]].to_numpy()[:, None] + cells["cell_size"].iloc[0] * _CORNERS) / 1000
    low, high = np.quantile(logs, [0.01, 0.99])
    if low < 0 < high:
        colours = _COLOURS
        scale = CenteredNorm(0, max(-low, high))
    else:
        half = _COLOURS(np.linspace(0.55, 1) if high > 0 else np.linspace(0, 0.45))
        colours = LinearSegmentedColormap.from_list("half", half)
        scale = Normalize(low - 1e-3, high + 1e-3)
    shown = PolyCollection(squares, array=logs, cmap=colours, norm=scale, edgecolors="face", linewidths=0.3)
    ax.add_collection(shown)
    ax.set(title=title, aspect="equal", xlabel="km east", ylabel="km north")
    ax.autoscale_view()
    ax.locator_params(axis="x", nbins=4)
    ticks = np.array(MaxNLocator(9, steps=[1, 2, 5]).tick_values(*np.expm1(shown.get_clim())))
    percent = FuncFormatter(lambda log, _: f"{round(100 * np.expm1(log), 2):+g}%")
    ax.figure.colorbar(shown, ax=ax, shrink=0.7, ticks=np.log1p(ticks[ticks > -1]), format=percent)
    return ax


def _new_axes(size: tuple[float, float]) -> Axes:
    from matplotlib import pyplot

    return pyplot.subplots(figsize=size, layout="constrained")[1]


def _as_text(name: str) -> str:
    """Returns a name in which Matplotlib sees no formula, and no leading underscore to hide it from the legend."""
    return (" " * name.startswith("_")) + name.replace("$", r"\$")
