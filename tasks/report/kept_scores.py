"""Each series' latest scores and diagnostics, kept in output/ for the reports of runs that leave the series out."""

import io
import json
import zipfile
from contextlib import suppress
from pathlib import Path

import pandas as pd

from ...models.core.diagnostic_tables import Tables
from ...models.engine.running import Handle, InMemory, keep, step
from ...project.artifacts import content_of
from ...project.files import parquet_bytes, sha256
from ..release.score import Scored, Scores, score_series
from ..runtime.context import Run
from ..runtime.outputs import write_output

_DIAGNOSTICS = "diagnostics/"


def keep_scores(run: Run, scores: dict[str, Scored], diagnostics: dict[str, Tables]) -> None:
    """Writes a zip file for each series, with its scores and its diagnostics."""
    for name, scored in scores.items():
        members = {
            "about": json.dumps([score_series.version, scored.description]).encode(),
            "movement": content_of(scored.scores.movement),
            "resales": content_of(scored.scores.resales),
        }
        members |= {_DIAGNOSTICS + title: parquet_bytes(table) for title, table in diagnostics[name].items()}
        buffer = io.BytesIO()
        with zipfile.ZipFile(buffer, "w") as archive:
            for member, content in members.items():
                archive.writestr(zipfile.ZipInfo(member), content)  # It has no date, so equal scores give equal files.
        write_output(_file(run.project.output, name), buffer.getvalue())


def kept_scores(run: Run, running: list[str]) -> tuple[dict[str, Scored], dict[str, Tables]]:
    """Returns the scores and diagnostics of the project's other series, as their last published runs left them."""
    scores = {}
    diagnostics = {}
    for name, method in run.project.series.items():
        if name in running or name not in run.ledger.last_release_of:
            continue
        with suppress(FileNotFoundError, zipfile.BadZipFile):  # The file comes back with the series' next run.
            content = _file(run.project.folder / "output", name).read_bytes()
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                members = {member: archive.read(member) for member in archive.namelist()}
            version, description = json.loads(members["about"])
            record = run.ledger.record(name)
            edition = record.edition if record else 1
            is_current = description["method"] == method.method and description["edition"] == edition
            if is_current and version == score_series.version:
                scores[name] = Scored(
                    description, run.run(restore_scores(InMemory(members, known_digest=sha256(content))))
                )
                diagnostics[name] = {
                    member.removeprefix(_DIAGNOSTICS): pd.read_parquet(io.BytesIO(table))
                    for member, table in members.items()
                    if member.startswith(_DIAGNOSTICS)
                }
    return scores, diagnostics


@step("kept-scores", version=1)
def restore_scores(members: Handle[dict[str, bytes]]) -> Scores:
    """Puts the scores from the members of a series' zip file back into the cache."""
    movement, resales = (pd.read_parquet(io.BytesIO(members.load()[name])) for name in ("movement", "resales"))
    return Scores(keep("movement", movement), keep("resales", resales))


def _file(output: Path, series: str) -> Path:
    return output / ".scores" / f"{series}.zip"
