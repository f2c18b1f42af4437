"""The one way by which a table reaches the Prefect UI."""

import json

import pandas as pd
from prefect.artifacts import create_table_artifact
from prefect.context import FlowRunContext


def is_in_flow() -> bool:
    """Returns whether Prefect is watching. A query on a published series runs without it."""
    return FlowRunContext.get() is not None


def show_table(key: str, description: str | None, table: pd.DataFrame) -> None:
    """Shows the table on the page of the flow run. It must hold totals only, and no sale."""
    if is_in_flow() and len(table):
        create_table_artifact(json.loads(str(table.to_json(orient="records"))), key=key, description=description)
