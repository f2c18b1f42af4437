"""What became of each sale in a calibration: used, an outlier or filtered."""

import numpy as np
import pandas as pd

UNPAIRED = "in no pair that is used"
_ORDINARY = {
    "status": "used",
    "reason": "",
    "cooks_distance": np.nan,
    "imputed": False,
    "new_level": "",
    "implausible": "",
    "site": "",
    "premium": np.nan,
}


def alike_statuses(row_ids: np.ndarray, **differing: object) -> pd.DataFrame:
    """Returns the statuses of sales that were used without a remark, but for what is `differing`."""
    texts = {name: "str" for name, value in _ORDINARY.items() if isinstance(value, str)}
    return pd.DataFrame({"row_id": row_ids} | _ORDINARY | differing).astype(texts)


def exceptions_among(statuses: pd.DataFrame) -> pd.DataFrame:
    """Returns the statuses of the few sales that were not simply used. Only these are stored."""
    is_remarked = (statuses["status"] != "used") | statuses["imputed"]
    for name in statuses.columns.intersection(["new_level", "implausible"]):
        is_remarked |= statuses[name] != ""
    # A sale that was withdrawn and came back has two statuses.
    exceptions = statuses.loc[statuses["row_id"].isin(statuses.loc[is_remarked, "row_id"])]
    columns = {str(name): values.to_numpy() for name, values in exceptions.items()}
    return alike_statuses(columns.pop("row_id"), **columns)


def with_ordinary(exceptions: pd.DataFrame, row_ids: np.ndarray) -> pd.DataFrame:
    """Returns the statuses of these sales, all of which a calibration saw, from its exceptions."""
    listed = exceptions.loc[exceptions["row_id"].isin(row_ids)]
    return pd.concat([listed, alike_statuses(row_ids[~pd.Index(row_ids).isin(listed["row_id"])])], ignore_index=True)


def final_statuses(calibrations: list[pd.DataFrame], unpaired: np.ndarray | None = None) -> pd.DataFrame:
    """Returns each sale's status in the first calibration that used it or judged it an outlier, else in the last.

    Used sales whose row ids are in `unpaired` count as filtered.
    """
    statuses = pd.concat(calibrations, ignore_index=True)
    is_filtered = statuses["status"] == "filtered"
    statuses = pd.concat([statuses.loc[~is_filtered], statuses.loc[is_filtered].iloc[::-1]]).drop_duplicates("row_id")
    if unpaired is not None:
        statuses.loc[statuses["row_id"].isin(unpaired) & (statuses["status"] == "used"), ["status", "reason"]] = (
            "filtered",
            UNPAIRED,
        )
    return statuses
