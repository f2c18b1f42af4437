"""Holds a release on the gates' findings, and decides which findings an override covers."""

import hashlib
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Self, TypedDict

from ...models.core.errors import GateError
from ...models.core.periods import period_called
from ...models.preparation.gates import Finding
from ...project.files import write_atomically
from ...project.ledger import Ledger
from ..estimation.series import Series
from ..intake.ingest import Delivery
from ..runtime.context import Run
from .findings import Findings, describe_findings, write_findings


class _Held(TypedDict):
    """The entry of one series in held.json."""

    after: int  # the number of the series' last release when it was held
    findings: list[str]  # the keys of the findings that the user was shown


@dataclass(frozen=True)
class Override:
    """An override is a reason to publish despite findings. After a held run it covers only those that were shown."""

    reason: str = ""
    shown: frozenset[str] | None = None  # None if no run is held, and then it covers all that this run prints

    @classmethod
    def of(cls, run: Run, reason: str | None) -> Self:
        """Returns the override with the user's reason, limited to what the project's held runs have shown."""
        held = _held_series(run)
        shown = frozenset(key for entry in held.values() for key in entry["findings"])
        return cls((reason or "").strip(), shown if held else None)

    def uncovered(self, findings: Findings, delivery: Delivery) -> Findings:
        """Returns the findings that hold the release despite this override. Without a reason, that is all of them."""

        def is_covered(name: str, finding: Finding) -> bool:
            return bool(self.reason) and (self.shown is None or _key(name, finding, delivery) in self.shown)

        return {
            name: [finding for finding in of_series if not is_covered(name, finding)]
            for name, of_series in findings.items()
        }

    def as_recorded(self, findings: Findings) -> list[dict[str, str]]:
        """Returns the overridden findings as the ledger keeps them."""
        return [
            {
                "series": name,
                "gate": finding.gate,
                "period": finding.period,
                "text": finding.text,
                "reason": self.reason,
                "column": finding.column,
                "area": finding.area,
                "size": repr(float(finding.size)),
            }
            for name, of_series in findings.items()
            for finding in of_series
        ]


def hold_on_findings(
    run: Run, findings: Findings, delivery: Delivery, override: Override, is_check: bool = False
) -> None:
    """Raises GateError if the override does not cover all findings, and remembers which findings the user was shown.

    `rppi check` may run unattended, so it adds nothing to what a held run has shown.
    """
    uncovered = override.uncovered(findings, delivery)
    if not any(uncovered.values()):
        return
    write_findings(run, findings)
    if not (is_check and _held_series(run)):
        _remember_as_shown(run, findings, delivery)
    lines = ["The release is held."]
    if override.reason:
        lines[0] += (
            " An override covers only the findings that a held run showed for the same files, and these are new:"
        )
    for description in describe_findings(uncovered):
        lines += [f"  {line}" for line in description.seen]
        lines.append(f"    {description.advice}")
    lines.append(
        f"Findings: {sum(map(len, findings.values())):,}, listed in {run.project.output / 'gates.csv'}, with their "
        f"rows in gate_rows.csv. If the sales are right, {'use `rppi run`' if is_check else 'repeat the same command'} "
        'with --override-gates "REASON", or give the reason in the form of a production run.'
    )
    raise GateError("\n".join(lines))


def not_overridden(ledger: Ledger, series: str, findings: list[Finding]) -> list[Finding]:
    """Returns the findings without those that an earlier release has overridden, and that are still of that size.

    A period that is still provisional would otherwise need its override at every run.
    """
    earlier = [overridden for overridden in ledger.overrides if overridden["series"] == series]
    return [finding for finding in findings if not any(_is_same(finding, overridden) for overridden in earlier)]


def overridden_losses(ledger: Ledger, series: Series) -> set[int]:
    """Returns the periods of the series in which a loss of sales was overridden."""
    losses = (overridden for overridden in ledger.overrides if overridden["gate"] == "min_volume_share")
    periods = (period_called(overridden["period"]) for overridden in losses if overridden["series"] == series.name)
    return {period for calendar, period in periods if calendar == series.calendar}


def _is_same(finding: Finding, overridden: dict[str, str]) -> bool:
    if (finding.gate, finding.period) != (overridden["gate"], overridden["period"]):
        return False
    if "size" not in overridden:  # rppi 1.0 kept only the text, which begins with the column of a shift.
        return finding.gate != "max_shift" or overridden["text"].startswith(f"has a median {finding.column} of")
    is_same_place = (finding.column, finding.area) == (overridden["column"], overridden.get("area", ""))
    return is_same_place and finding.has_size_of(float(overridden["size"]))


def _remember_as_shown(run: Run, findings: Findings, delivery: Delivery) -> None:
    held = _held_series(run)
    has_drafted_releases = run.ledger.last_release_of != run.ledger.stored_release_of
    for name, of_series in findings.items():
        keys = {_key(name, finding, delivery) for finding in of_series}
        if not keys:
            continue
        if has_drafted_releases and name in held:
            # A drafted backfill passes its earlier holds again each time, so what they showed must be kept.
            keys |= set(held[name]["findings"])
        held[name] = _Held(after=run.ledger.stored_release_of.get(name, 0), findings=sorted(keys))
    write_atomically(_held_file(run), json.dumps(held).encode())


def _key(series: str, finding: Finding, delivery: Delivery) -> str:
    """Returns the name under which held.json remembers a finding. An upgrade must not change it."""
    parts = (series, finding.gate, finding.period, finding.text, delivery.inputs)
    return hashlib.sha256("".join(f"{part!r}\0" for part in parts).encode()).hexdigest()[:32]


def _held_series(run: Run) -> dict[str, _Held]:
    """Returns what was shown for each series that has been held since its last release."""
    try:
        held = json.loads(_held_file(run).read_bytes())
    except (FileNotFoundError, ValueError):
        return {}
    return {
        name: entry
        for name, entry in held.items()
        if name in run.project.series and entry["after"] == run.ledger.stored_release_of.get(name, 0)
    }


def _held_file(run: Run) -> Path:
    return run.project.state / "held.json"
