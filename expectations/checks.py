"""Runs a suite, and says which rows failed which expectation."""

import os
import threading
from typing import Any

import numpy as np
import pandas as pd

from ..models.reading.checks import Check

_ONE_AT_A_TIME = threading.Lock()  # Great Expectations keeps its context in a global


def great_expectations() -> Any:
    os.environ["GX_ANALYTICS_ENABLED"] = "false"
    import great_expectations

    return great_expectations


def failing_rows(name: str, checks: list[Check], table: pd.DataFrame) -> list[np.ndarray]:
    """Returns, for each check, the positions of the rows that fail it."""
    with _ONE_AT_A_TIME:
        return _failing_rows(name, checks, table)


def _failing_rows(name: str, checks: list[Check], table: pd.DataFrame) -> list[np.ndarray]:
    gx = great_expectations()
    from great_expectations.data_context.types.base import ProgressBarsConfig

    context = gx.get_context(mode="ephemeral")
    context.variables.progress_bars = ProgressBarsConfig(globally=False)
    expectations = [
        getattr(gx.expectations, check.expectation)(**check.arguments, description=check.reason, meta={"check": number})
        for number, check in enumerate(checks)
    ]
    asset = context.data_sources.add_pandas(name).add_dataframe_asset(name)
    batch = asset.add_batch_definition_whole_dataframe(name).get_batch({"dataframe": table.reset_index(drop=True)})
    outcome = batch.validate(gx.ExpectationSuite(name, expectations), result_format="COMPLETE")

    failures = {}
    for result in outcome.results:
        assert result.expectation_config
        number = result.expectation_config.meta["check"]
        if "unexpected_count" not in result.result:
            raise RuntimeError(f"Great Expectations could not run {checks[number]}: {result.exception_info}")
        failures[number] = np.array(result.result.get("unexpected_index_list", []), dtype=int)
        assert len(failures[number]) == result.result["unexpected_count"]
    return [failures[number] for number in range(len(checks))]
