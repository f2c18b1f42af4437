"""Holding a release on the gates' findings, and how far an override reaches."""

import hashlib
import json
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from ...models.core.errors import GateError
from ...models.preparation.gates import Finding
from ...project.files import write_atomically
from ...project.ledger import Ledger
from ..intake.ingest import Delivery
from ..runtime.context import Run
from .findings import Findings, described, list_findings

_ALIKE = 0.25  # how far a finding's size may move in a later delivery, as a share of the size that was overridden


@dataclass(frozen=True)
class Override:
    """An override is a reason to publish despite findings. After a held run it covers only those that were shown."""

    reason: str = ""
    shown: frozenset[str] | None = None  # None if no run is held, and then it covers all that this run prints

    @classmethod
    def of(cls, run: Run, reason: str | None) -> Self:
        held = _held_series(run)
        shown = frozenset(key for each in held.values() for key in each["findings"])
        return cls((reason or "").strip(), shown if held else None)

    def uncovered(self, findings: Findings, delivery: Delivery) -> Findings:
        def is_covered(name: str, finding: Finding) -> bool:
            return bool(self.reason) and (self.shown is None or _key(name, finding, delivery) in self.shown)

        return {name: [each for each in found if not is_covered(name, each)] for name, found in findings.items()}

    def as_recorded(self, findings: Findings) -> list[dict[str, str]]:
        return [
            {"series": name, "gate": each.gate, "period": each.period, "text": each.text, "reason": self.reason}
            | {"column": each.column, "size": repr(float(each.size))}
            for name, found in findings.items()
            for each in found
        ]


def hold(run: Run, findings: Findings, delivery: Delivery, override: Override, is_check: bool = False) -> None:
    """Raises GateError to hold the release if a finding is not covered by the override, and remembers what it showed.

    A check may run unattended, so it adds nothing to what a held run has shown.
    """
    uncovered = override.uncovered(findings, delivery)
    if not any(uncovered.values()):
        return
    list_findings(run, findings)
    held = _held_series(run)
    if not (is_check and held):
        for name, found in findings.items():
            if keys := {_key(name, each, delivery) for each in found}:
                if run.ledger.last_release_of != run.ledger.stored_release_of:
                    # A drafted backfill passes its earlier holds again each time, so what they showed must be kept.
                    keys |= set(held.get(name, {}).get("findings", []))
                held[name] = {"after": run.ledger.stored_release_of.get(name, 0), "findings": sorted(keys)}
        write_atomically(_held_file(run), json.dumps(held).encode())
    opening = "The release is held."
    if override.reason:
        opening += " An override covers only the findings that a held run showed for the same files, and these are new:"
    lines = [f"{'    ' if line is own[-1] else '  '}{line}" for own in described(uncovered) for line in own]
    mend = (
        f"Findings: {sum(map(len, findings.values())):,}, listed in {run.project.output / 'gates.csv'}, with their "
        f"rows in gate_rows.csv. If the sales are right, {'use `rppi run`' if is_check else 'repeat the same command'} "
        'with --override-gates "REASON", or give the reason in the form of a production run.'
    )
    raise GateError("\n".join([opening, *lines, mend]))


def not_overridden(ledger: Ledger, series: str, findings: list[Finding]) -> list[Finding]:
    """Returns the findings without those that an earlier release has overridden, and that are still of that size.

    A period that is still provisional would otherwise need its override at every run.
    """
    earlier = [each for each in ledger.overrides if each["series"] == series]
    return [finding for finding in findings if not any(_is_same(finding, each) for each in earlier)]


def _is_same(finding: Finding, overridden: dict[str, str]) -> bool:
    if (finding.gate, finding.period) != (overridden["gate"], overridden["period"]):
        return False
    if "size" not in overridden:  # 1.0 kept only the text, which begins with the column of a shift
        return finding.gate != "max_shift" or overridden["text"].startswith(f"has a median {finding.column} of")
    size = float(overridden["size"])
    return finding.column == overridden["column"] and abs(finding.size - size) <= _ALIKE * abs(size)


def _key(series: str, finding: Finding, delivery: Delivery) -> str:
    """Returns the name under which held.json remembers a finding. An upgrade must not change it."""
    parts = (series, finding.gate, finding.period, finding.text, delivery.inputs)
    return hashlib.sha256("".join(f"{part!r}\0" for part in parts).encode()).hexdigest()[:32]


def _held_series(run: Run) -> dict[str, Any]:
    """Returns what was shown for each series that has been held since its last release."""
    with suppress(FileNotFoundError, ValueError):
        held = json.loads(_held_file(run).read_bytes())
        return {
            name: each
            for name, each in held.items()
            if name in run.project.series and each["after"] == run.ledger.stored_release_of.get(name, 0)
        }
    return {}


def _held_file(run: Run) -> Path:
    return run.project.state / "held.json"
