"""The classes and colours of a map."""

from dataclasses import dataclass

import numpy as np

from ..page import figure

# From no change to the strongest, in hues that stay apart without red-green vision.
_RISING = np.array([[236, 243, 248], [132, 179, 212], [42, 113, 168], [12, 48, 90]])
_FALLING = np.array([[252, 240, 226], [243, 183, 118], [208, 112, 28], [125, 58, 6]])
_MOST_CLASSES = 9


@dataclass(frozen=True)
class Scale:
    """A scale divides a map's values into classes, each with a colour and a label."""

    breaks: np.ndarray  # between the classes; the outer two are open
    colours: list[str]
    style: str  # the format of the numbers in the labels

    @classmethod
    def of(cls, values: np.ndarray, style: str) -> "Scale":
        """Returns a scale with round steps that covers all but the most extreme values."""
        known = values[np.isfinite(values)]
        low, high = np.quantile(known, [0.01, 0.99]) if len(known) else (0, 0)
        rough = max(high - low, 1e-3 * max(abs(high), 1)) / _MOST_CLASSES
        steps = 10 ** np.floor(np.log10(rough)) * np.array([1, 2, 2.5, 5, 10])
        step = steps[steps >= rough][0]
        first = np.floor(low / step) + 1
        breaks = step * np.arange(first, max(np.ceil(high / step), first + 1))
        middles = np.append(breaks, breaks[-1] + step) - step / 2
        nearest = 0 if middles[0] < 0 < middles[-1] else np.abs(middles).min() - step / 2
        strengths = (np.abs(middles) - nearest) / (np.abs(middles).max() - nearest)
        colours = [
            _shade(_RISING if middle > 0 else _FALLING, strength)
            for middle, strength in zip(middles, strengths, strict=True)
        ]
        shown = step * (100 if style.endswith("%") else 1)
        decimals = next((count for count in range(6) if np.isclose(round(shown, count), shown)), 6)
        return cls(breaks, colours, style.replace(".0", f".{decimals}"))

    def classes(self, values: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.breaks, values, side="right")

    @property
    def labels(self) -> list[str]:
        ends = [figure(value, self.style) for value in self.breaks]
        return [f"under {ends[0]}", *map("{} to {}".format, ends, ends[1:]), f"{ends[-1]} or more"]


def _shade(ramp: np.ndarray, strength: float) -> str:
    channels = (np.interp(strength, np.linspace(0, 1, len(ramp)), channel) for channel in ramp.T)
    return "#" + "".join(f"{round(channel):02x}" for channel in channels)
