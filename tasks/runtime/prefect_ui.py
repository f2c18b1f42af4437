"""The one way by which a table or a warning reaches the Prefect UI.

Prefect is imported only within a flow, so that Dask's workers are spared it.
"""

import datetime as dt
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


def name_flow_run(cutoff: dt.date) -> None:
    """Names the flow run after its command and its cut-off, such as "run, cut-off 2016-12-25"."""
    if not is_in_flow():
        return
    from prefect.context import FlowRunContext

    context = FlowRunContext.get()
    assert context and context.flow and context.flow_run
    context.flow_run.name = f"{context.flow.name.removeprefix('rppi-')}, cut-off {cutoff}"
    context.client.set_flow_run_name(context.flow_run.id, context.flow_run.name)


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
