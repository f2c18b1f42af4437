"""A cache from an earlier rppi is reused unless a step's version has risen, so it must rise with the step's result."""

from unittest.mock import patch

import frozen_steps
import numpy as np
import pandas as pd
import pytest
from frozen_steps import RECORD, FrozenSteps, differences
from support import market

from rppi.models.engine.running import STEPS
from rppi.models.methods.median import MedianFitter

RECORD_AGAIN = "Record the steps again with `python tests/frozen_steps.py`."


def test_a_step_whose_result_changes_gets_a_new_version(tmp_path):
    checked = FrozenSteps(RECORD).run_projects(tmp_path)
    changed = {name: places[:5] for name, places in checked.differences.items() if places}
    assert changed == {}, "Raise the versions of these steps."
    our_steps = {name: step for name, step in STEPS.items() if step.function.__module__.startswith("rppi.")}
    assert checked.versions == {name: step.version for name, step in our_steps.items()}, RECORD_AGAIN
    if checked.tolerance == 1e-9:  # Elsewhere, a few arguments that no step has stored may round otherwise.
        assert checked.unrecorded == set(), RECORD_AGAIN


@pytest.mark.slow
def test_a_change_shows_in_its_own_step_alone_unless_the_version_rises(tmp_path):
    levels = MedianFitter.levels

    def changed_steps(folder):
        with patch.object(MedianFitter, "levels", lambda *arguments: 1.01 * levels(*arguments)):
            checked = FrozenSteps(tmp_path / "record.zip").run_projects(
                tmp_path / folder, [frozen_steps.run_an_evaluation]
            )
        return [name for name, places in checked.differences.items() if places]

    FrozenSteps().run_projects(tmp_path / "record", [frozen_steps.run_an_evaluation]).write(tmp_path / "record.zip")
    assert changed_steps("same version") == ["period-fits"]
    with patch.object(STEPS["period-fits"], "version", 99):
        assert changed_steps("new version") == []


@pytest.mark.parametrize(
    ("change", "places"),
    [
        (lambda table: table.assign(x=table["x"] * (1 + 1e-12)), []),
        (lambda table: table.assign(x=table["x"].mask(table.index == 7, table["x"] * (1 + 1e-7))), ["result.x"]),
        (lambda table: table.assign(x=table["x"].to_numpy()[::-1], price=np.nan), ["result.price", "result.x"]),
        (lambda table: table.assign(type=table["type"].mask(table.index == 7, "boat")), ["result.type"]),
        (lambda table: table.astype({"price": "float32"}), ["result.price"]),
        (lambda table: table.rename(columns={"x": "y"}), ["result"]),
    ],
)
def test_one_cell_of_one_column_is_enough(change, places):
    table = pd.DataFrame(market().sales[["x", "price", "type"]][:500]).astype({"price": float})
    assert differences(dict(table.items()), dict(change(table).items()), "result", tolerance=1e-9) == places
