"""The one way by which a table or a warning reaches the Prefect UI.

Prefect is imported only within a flow, so that Dask's workers are spared it.
"""

import json
import logging
import sys
from typing import Any

import pandas as pd


def is_in_flow() -> bool:
    """Returns whether Prefect is watching. A query on a published series runs without it."""
    if "prefect.context" not in sys.modules:
        return False
    from prefect.context import FlowRunContext

    return FlowRunContext.get() is not None


def show_table(key: str, description: str | None, table: pd.DataFrame) -> None:
    """Shows the table on the page of the flow run. It must hold totals only, and no sale."""
    if is_in_flow() and len(table):
        from prefect.artifacts import create_table_artifact

        create_table_artifact(table_rows(table), key=key, description=description)


def table_rows(table: pd.DataFrame) -> list[dict[str, Any]]:
    return json.loads(str(table.to_json(orient="records")))


def warn(message: str) -> None:
    """Logs a warning, which the command prints and the flow run's page shows. It must quote no sale."""
    logging.getLogger("rppi").warning(message)
    if is_in_flow():
        from prefect import get_run_logger

        get_run_logger().warning(message)
