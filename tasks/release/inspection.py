"""What is known of a delivery's quality. A gate may stop the run before all of it is."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import pandas as pd

from ...models.core.errors import Notice, without_cells
from ...models.preparation.delays import Completeness
from ..gates.findings import Findings
from ..intake.validate import Checked
from .account import Account


@dataclass
class Inspection:
    """Collects what a run learns about the delivery's quality, for the data-quality report."""

    checked: Checked | None = None
    findings: Findings = field(default_factory=dict)
    accounts: dict[str, Account] = field(default_factory=dict)
    in_time: dict[str, pd.Series] = field(default_factory=dict)  # the market's values, had nothing come late
    completeness: dict[str, Completeness] = field(default_factory=dict)
    explained_periods: set[str] = field(default_factory=set)  # of one series: those with a finding overridden before
    error: Exception | None = None  # what stopped the run
    _series_by_notice: dict[str, list[str]] = field(default_factory=dict)

    def add_notices(self, notices: Iterable[str], *series: str) -> None:
        """Adds sentences for the user, which concern the named series, or the whole delivery if none is named."""
        for notice in notices:
            self._series_by_notice.setdefault(notice, []).extend(series)

    def merge(self, other: "Inspection") -> None:
        """Adds what another inspection has learnt about other series."""
        self.findings |= other.findings
        self.accounts |= other.accounts
        self.in_time |= other.in_time
        self.completeness |= other.completeness
        for notice, series in other._series_by_notice.items():
            self.add_notices([notice], *series)

    @property
    def notices(self) -> list[str]:
        """Returns each notice once, preceded by the names of the series that it concerns."""
        prefixes = {text: f"{', '.join(names)}: " if names else "" for text, names in self._series_by_notice.items()}
        return [Notice(prefix + text, prefix + without_cells(text)) for text, prefix in prefixes.items()]
