"""What the pipeline asks of a method's fitter."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, Generic, Protocol, TypeVar, runtime_checkable

import numpy as np

from ..core.calibration_windows import CalibrationWindow
from ..core.region_tree import RegionTree
from ..core.sample import Sample
from ..core.storable import Storable

Learnt = TypeVar("Learnt")
OneFit = TypeVar("OneFit")


class Calibrator(Protocol):
    """The part of a method that learns from the training sales. It is a frozen dataclass of its settings."""

    def calibrate(self, training: Sample, /) -> Any:
        """Returns what is learnt from the training sales, as a `Storable`."""
        ...


@runtime_checkable
class Fitter(Calibrator, Protocol):
    """A calibrator that goes on to fit period by period, on workers."""

    def windows(self, sample: Sample, /) -> dict[int, tuple[int, int]]:
        """Returns the periods to fit, each with the first and the last period whose sales its fit reads."""
        ...

    def fit(self, sales: Sample, period: int, calibration: Any, /) -> Any:
        """Returns one period's fit as a `Storable`, from the sales of its window and the result of `calibrate`."""
        ...


@runtime_checkable
class ParallelFitter(Protocol):
    """A fitter whose single fit has parts that can run side by side, such as a sampler's chains."""

    def using(self, run_all: Callable[..., Iterable[Any]]) -> Fitter:
        """Returns the same fitter, with `run_all(function, calls)` in place of `itertools.starmap`."""
        ...


@dataclass(frozen=True)
class Fitted(Storable, Generic[Learnt, OneFit]):
    """All that a fitter has given for one calibration."""

    calibration: Learnt  # the result of `calibrate`; None if the method has no fitter
    periods: dict[int, OneFit]  # the results of `fit`, by period


@runtime_checkable
class MarketMethod(Protocol):
    """The form that a hierarchical method takes in each market of a country. Its states are pooled once filtered."""

    def training_readings(self, states: Any, /) -> np.ndarray:
        """Returns what a market's training periods tell the other markets."""
        ...

    def pool_training(self, tree: RegionTree, window: CalibrationWindow, readings: list[np.ndarray], /) -> Any:
        """Returns what is learnt from all markets' training periods, as a `Storable`."""
        ...

    def pool(
        self, tree: RegionTree, window: CalibrationWindow, training: Any, states: list[Any], /
    ) -> tuple[list[Any], np.ndarray]:
        """Returns the markets' pooled states, and the levels' errors and their persistence × periods × nodes."""
        ...
