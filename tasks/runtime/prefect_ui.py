"""The one way by which a table or a warning reaches the Prefect UI."""

import json
import logging
from typing import Any

import pandas as pd
from prefect import get_run_logger
from prefect.artifacts import create_table_artifact
from prefect.context import FlowRunContext


def is_in_flow() -> bool:
    """Returns whether Prefect is watching. A query on a published series runs without it."""
    return FlowRunContext.get() is not None


def show_table(key: str, description: str | None, table: pd.DataFrame) -> None:
    """Shows the table on the page of the flow run. It must hold totals only, and no sale."""
    if is_in_flow() and len(table):
        create_table_artifact(table_rows(table), key=key, description=description)


def table_rows(table: pd.DataFrame) -> list[dict[str, Any]]:
    return json.loads(str(table.to_json(orient="records")))


def warn(message: str) -> None:
    """Logs a warning, which the command prints and the flow run's page shows. It must quote no sale."""
    logging.getLogger("rppi").warning(message)
    if is_in_flow():
        get_run_logger().warning(message)
