"""The geometry of charts; the templates draw them as SVG."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...models.periods import to_days

_LEFT, _RIGHT, _TOP, _BOTTOM = 44, 18, 10, 26


@dataclass(frozen=True)
class Chart:
    width: int
    height: int
    final: str  # SVG points
    provisional: str
    band: str
    last_point: tuple[float, float]
    x_ticks: list[tuple[float, str]]
    y_ticks: list[tuple[float, str]]
    left: int = _LEFT


def draw(rows: pd.DataFrame, limits: tuple[float, float], width: int, height: int) -> Chart:
    starts, ends = to_days(rows["start"]), to_days(rows["end"])
    levels = _round_levels(*limits)

    def x_of(days: np.ndarray) -> np.ndarray:
        return np.interp(days, [starts[0], ends[-1]], [_LEFT, width - _RIGHT]).round(1)

    def y_of(values: np.ndarray) -> np.ndarray:
        return np.interp(values, levels[[0, -1]], [height - _BOTTOM, _TOP]).round(1)

    x, y = x_of((starts + ends) / 2), y_of(rows["value"].to_numpy())
    finals = int((rows["status"] == "final").sum())
    lower, upper = y_of(rows["lower"].to_numpy()), y_of(rows["upper"].to_numpy())
    years = pd.date_range(rows["start"].iloc[0], rows["end"].iloc[-1], freq="YS")
    years = years[:: 1 + len(years) * 50 // width] if len(years) else pd.DatetimeIndex([rows["start"].iloc[0]])
    return Chart(
        width=width,
        height=height,
        final=_points(x[:finals], y[:finals]),
        provisional=_points(x[max(finals - 1, 0) :], y[max(finals - 1, 0) :]),
        band=_points(np.append(x, x[::-1]), np.append(lower, upper[::-1])),
        last_point=(x[-1], y[-1]),
        x_ticks=list(zip(x_of(to_days(years)), years.strftime("%Y"), strict=True)),
        y_ticks=list(zip(y_of(levels), (f"{level:g}" for level in levels), strict=True)),
    )


@dataclass(frozen=True)
class Lines:
    width: int
    height: int
    lines: dict[str, str]  # SVG points, by name
    x_ticks: list[tuple[float, str]]
    y_ticks: list[tuple[float, str]]
    left: int = _LEFT


def draw_lines(
    lines: dict[str, tuple[np.ndarray, np.ndarray]], width: int, height: int, labels: dict[float, str] | None = None
) -> Lines:
    """Without `labels`, round numbers mark the horizontal axis."""
    across, up = (np.concatenate(values) for values in zip(*lines.values(), strict=True))
    labels = labels or {level: f"{level:g}" for level in _round_levels(across.min(), across.max())}
    ticks, levels = np.array(list(labels)), _round_levels(min(up.min(), 0), up.max(), least=1e-3)

    def x_of(values: np.ndarray) -> np.ndarray:
        return np.interp(values, [ticks[0], max(ticks[-1], across.max())], [_LEFT, width - _RIGHT]).round(1)

    def y_of(values: np.ndarray) -> np.ndarray:
        return np.interp(values, levels[[0, -1]], [height - _BOTTOM, _TOP]).round(1)

    points = {name: _points(x_of(x), y_of(y)) for name, (x, y) in lines.items()}
    y_ticks = list(zip(y_of(levels), (f"{level + 0:g}" for level in levels), strict=True))
    return Lines(width, height, points, list(zip(x_of(ticks), labels.values(), strict=True)), y_ticks)


def _round_levels(low: float, high: float, least: float = 1.0) -> np.ndarray:
    rough = max(high - low, least) / 6
    steps = 10 ** np.floor(np.log10(rough)) * np.array([1, 2, 5, 10])
    step = steps[steps >= rough][0]
    return step * np.arange(np.floor(low / step), max(np.ceil(high / step), np.floor(low / step) + 1) + 1)


def _points(x: np.ndarray, y: np.ndarray) -> str:
    return " ".join(f"{across:g},{down:g}" for across, down in zip(x, y, strict=True) if not np.isnan(down))
