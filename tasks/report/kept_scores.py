"""Each series' latest scores and diagnostics, kept in output/ for the reports of runs that leave the series out."""

import io
import json
import zipfile
from contextlib import suppress
from pathlib import Path

import pandas as pd

from ...models.core.diagnostic_tables import Tables
from ...project.files import parquet_bytes, sha256
from ...project.store import Stage
from ..release.score import SCORE, Scored
from ..runtime.context import Run
from ..runtime.outputs import write_output

KEPT_SCORES = Stage("kept-scores", 1, SCORE.parts)
_DIAGNOSTICS = "diagnostics/"


def keep_scores(run: Run, scores: dict[str, Scored], diagnostics: dict[str, Tables]) -> None:
    for name, scored in scores.items():
        files = {"about": json.dumps([SCORE.version, scored.description]).encode()}
        files |= {part: (artifact := getattr(scored, part)).storage.read(artifact.name) for part in SCORE.parts}
        files |= {_DIAGNOSTICS + title: parquet_bytes(table) for title, table in diagnostics[name].items()}
        with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
            for member, content in files.items():
                archive.writestr(zipfile.ZipInfo(member), content)  # undated, so equal scores give an equal file
        write_output(_file(run.project.output, name), buffer.getvalue())


def kept_scores(run: Run, running: list[str]) -> tuple[dict[str, Scored], dict[str, Tables]]:
    """Returns the scores and diagnostics of the project's other series, as their last published runs left them."""
    scores, diagnostics = {}, {}
    for name in [name for name in run.project.series if name not in running and name in run.ledger.last_release_of]:
        with suppress(FileNotFoundError, zipfile.BadZipFile):  # it comes back with its next run
            content = _file(run.project.folder / "output", name).read_bytes()
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                files = {member: archive.read(member) for member in archive.namelist()}
            (version, description), record = json.loads(files.pop("about")), run.ledger.record(name)
            is_same_method = description["method"] == run.project.series[name].method
            if (
                version == SCORE.version
                and is_same_method
                and description["edition"] == (record.edition if record else 1)
            ):
                tables = {member: pd.read_parquet(io.BytesIO(table)) for member, table in files.items()}
                parts = [tables.pop(part) for part in SCORE.parts]
                scores[name] = Scored(description, *run.store.cached_parts(KEPT_SCORES, [sha256(content)], parts.copy))
                diagnostics[name] = {member.removeprefix(_DIAGNOSTICS): table for member, table in tables.items()}
    return scores, diagnostics


def _file(output: Path, series: str) -> Path:
    return output / ".scores" / f"{series}.zip"
