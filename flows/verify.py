"""`rppi verify`: checks a project's stored files. It needs no Prefect server."""

from dataclasses import dataclass
from pathlib import Path

from ..models.core.errors import InputError
from ..models.core.threads import one_thread
from ..models.engine import order
from ..project import upkeep
from ..project.access import ledger_at
from ..project.ledger import Ledger
from ..project.settings import Project, load_project
from ..project.store import store_of
from ..tasks.estimation.select import released_series
from ..tasks.release.reproduce import largest_gap, scratch_run
from ..tasks.runtime.versions import changes_since, how_to_reproduce

_SAME = 1e-9  # in logs; another kind of processor may round otherwise


@dataclass(frozen=True)
class Verified:
    """Holds what `verify` checked and found."""

    releases: int
    """The number of releases that were checked."""
    artifacts: int
    """The number of cached artifacts that were checked."""
    damaged_artifacts: list[str]
    """The artifacts that fail their hashes. That is harmless, since a run computes them again."""
    gaps: dict[str, float]
    """The largest difference from the released values in logs, by recomputed series."""
    notices: list[str]
    """What the check had to say."""


def verify(settings: str | Path = "rppi.toml", *, recompute: bool = False, release: int | None = None) -> Verified:
    """Checks the hashes of the ledger and the cache, and recomputes a release if asked, by default the latest.

    It raises InputError if the ledger is damaged, or if the recomputed values differ from the released ones.
    """
    project = load_project(Path(settings))
    ledger = ledger_at(project, None)
    ledger.check_sales()
    # The folder may also hold files from before a change to full deliveries.
    kept = {path.name for path in (ledger.folder / "deliveries").glob("[0-9a-f]" * 64)}
    for digest in sorted(kept | set(ledger.taken_in.values())):
        ledger.delivery(digest)
    gaps, notices = _recompute(project, ledger.as_of(release)) if recompute or release is not None else ({}, [])
    return Verified(ledger.releases, *upkeep.damaged_artifacts(store_of(project)), gaps, notices)


def _recompute(project: Project, ledger: Ledger) -> tuple[dict[str, float], list[str]]:
    if ledger.latest and ledger.latest.loss:
        raise InputError(f"Release {ledger.releases} was lost with its sales, so it cannot be computed again.")
    with scratch_run(project, ledger) as (context, notices), one_thread():
        record = context.ledger.latest
        assert record
        gaps = {}
        for name in record.released:
            if name not in record.series:
                notices.append(f"'{name}' had no final value, so the ledger does not hold its sales.")
                continue
            series = released_series(context, name)
            tabulated = order.tabulate(context, series, order.estimate(context, series))
            gaps[name] = largest_gap(context, series, tabulated)
    if differing := [f"'{name}' by up to {gap:.1e} in logs" for name, gap in gaps.items() if not gap <= _SAME]:
        summary = f"Release {context.ledger.releases} comes out otherwise now: {', '.join(differing)}."
        advice = [how_to_reproduce(record)] if changes_since(record) else []
        raise InputError(" ".join([summary, *notices, *advice]))
    return gaps, notices
