"""What is left to do when releases are lost for good: their numbers stay taken, and their editions end."""

import json

import pandas as pd

from ...expectations.indexes import KEY
from ...models.core.errors import InputError
from ...project.files import parquet_bytes
from ...project.ledger import Entry, Ledger
from ...project.ledger_copy import manifest_path
from ...project.records import ReleaseRecord
from ...project.settings import Project


def record_loss(project: Project, ledger: Ledger, through: int, reason: str) -> list[str]:
    """Appends a stand-in for each lost release up to number `through`, and returns the series whose editions end.

    The last stand-in holds the final values that the lost releases published, as output/ has them.
    """
    try:
        manifest = json.loads(manifest_path(project).read_bytes())
        last = ReleaseRecord.model_validate(manifest)
        published = pd.read_parquet(project.output / "indexes.parquet")
    except (OSError, ValueError):
        raise InputError(
            f"Without manifest.json and indexes.parquet in {project.output}, nothing tells what the lost releases "
            "published. Put those back first."
        ) from None
    if manifest["release"] != through:
        raise InputError(f"{project.output} is of release {manifest['release']}. Put back that of release {through}.")
    values = published.loc[published["status"] == "final"].astype(dict.fromkeys(("start", "end", "released"), "M8[ms]"))
    known = ledger.values()
    if known is not None:
        known = known.loc[known["status"] == "final", KEY]
        values = values.loc[~pd.MultiIndex.from_frame(values[KEY]).isin(pd.MultiIndex.from_frame(known))]
    surviving = ledger.latest.series if ledger.latest else {}
    ended = {
        name: series.model_copy(update={"is_ended": True, "journal": []})
        for name, series in last.series.items()
        if series != surviving.get(name)
    }
    stand_in = last.model_copy(
        update={"loss": reason, "overrides": [], "taken_in": [], "approval": None, "released": [], "series": surviving}
    )
    while ledger.releases < through - 1:
        ledger.append(Entry(stand_in, parquet_bytes(values.iloc[:0])))
    last_stand_in = stand_in.model_copy(update={"released": list(ended), "series": surviving | ended})
    ledger.append(Entry(last_stand_in, parquet_bytes(values)))
    return list(ended)
