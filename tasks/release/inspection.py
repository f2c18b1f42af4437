"""What is known of a delivery's quality. A gate may stop the run before all of it is."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import pandas as pd

from ...models.core.errors import Notice, without_cells
from ...models.preparation.delays import Completeness
from ..intake.validate import Checked
from .account import Account
from .findings import Findings


@dataclass
class Inspection:
    """Collects what a run learns about the delivery's quality, for the data-quality report."""

    checked: Checked | None = None
    findings: Findings = field(default_factory=dict)
    accounts: dict[str, Account] = field(default_factory=dict)
    in_time: dict[str, pd.Series] = field(default_factory=dict)  # the market's values, had nothing come late
    completeness: dict[str, Completeness] = field(default_factory=dict)
    error: Exception | None = None
    _concerned: dict[str, list[str]] = field(default_factory=dict)  # the series, by notice

    def note(self, notices: Iterable[str], *series: str) -> None:
        for notice in notices:
            self._concerned.setdefault(notice, []).extend(series)

    def merge(self, other: "Inspection") -> None:
        self.findings |= other.findings
        self.accounts |= other.accounts
        self.in_time |= other.in_time
        self.completeness |= other.completeness
        for notice, series in other._concerned.items():
            self.note([notice], *series)

    @property
    def notices(self) -> list[str]:
        """Returns each notice once, preceded by the names of the series that it concerns."""
        prefixes = {text: f"{', '.join(names)}: " if names else "" for text, names in self._concerned.items()}
        return [Notice(prefix + text, prefix + without_cells(text)) for text, prefix in prefixes.items()]
