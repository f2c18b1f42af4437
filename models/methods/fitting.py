"""What the pipeline asks of a method's fitter."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, Protocol, runtime_checkable

from ..core.sample import Arrays, Sample
from ..core.storable import Storable


class Calibrator(Protocol):
    """What a method learns from the training sales before any period. A frozen dataclass of its settings."""

    def calibrate(self, training: Sample) -> Arrays: ...


@runtime_checkable
class Fitter(Calibrator, Protocol):
    """A calibrator that goes on to fit period by period, on workers."""

    def windows(self, sample: Sample) -> dict[int, tuple[int, int]]:
        """The periods to fit, each with the first and last period that its fit reads."""
        ...

    def fit(self, sales: Sample, period: int, calibration: Arrays) -> Arrays: ...


@runtime_checkable
class ParallelFitter(Protocol):
    """A fitter whose single fit has parts that can run side by side, such as a sampler's chains."""

    def using(self, run_all: Callable[..., Iterable[Any]]) -> Fitter:
        """The same fitter, with `run_all(function, calls)` in place of `itertools.starmap`."""
        ...


def calibrate(fitter: Calibrator, training: Sample) -> Arrays:
    return fitter.calibrate(training)


def fit_windows(
    fitter: Fitter, sample: Sample, windows: dict[int, tuple[int, int]], calibration: Arrays
) -> dict[int, Arrays]:
    return {period: fitter.fit(sample.between(*ends), period, calibration) for period, ends in windows.items()}


@dataclass(frozen=True)
class Fitted(Storable):
    calibration: Arrays
    periods: dict[int, Arrays]
