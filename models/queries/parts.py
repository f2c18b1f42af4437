"""What a query reads of one calibration, or of one of its markets."""

from typing import Protocol

import pandas as pd

from ..core.calibration_windows import CalibrationWindow
from ..core.sample import Sample
from ..indexes.pricer import Pricer
from ..methods import ImputationMethod


class FittedPart(Protocol):
    """A part may be in memory or in the cache, so a query loads one at a time."""

    @property
    def part(self) -> str | None: ...

    @property
    def window(self) -> CalibrationWindow: ...

    @property
    def imputing(self) -> ImputationMethod: ...

    def load_sales(self) -> Sample: ...

    def load_pricer(self, sample: Sample) -> Pricer: ...

    def load_stock(self) -> Sample | None: ...

    def load_statuses(self) -> pd.DataFrame: ...
