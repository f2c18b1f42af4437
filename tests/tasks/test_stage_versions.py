"""A cache from an earlier rppi is reused unless a stage's version has risen, so it must rise with the output."""

import json
import re

from stage_outputs import RECORD, changed_without_a_new_version, stage_outputs, summary_of
from support import REPOSITORY, market


def test_a_stage_whose_output_changes_gets_a_new_version(tmp_path):
    recorded, found = json.loads(RECORD.read_text()), stage_outputs(tmp_path)
    assert changed_without_a_new_version(recorded, found) == [], "Raise the versions of these stages."
    versions = [{name: each["version"] for name, each in stages.items()} for stages in (recorded, found)]
    assert versions[0] == versions[1], "Record the new versions with `python tests/stage_outputs.py`."


def test_the_record_covers_every_stage():
    source = "".join(path.read_text() for path in (REPOSITORY / "tasks").rglob("*.py"))
    assert set(re.findall(r'Stage\("([\w-]+)"', source)) == set(json.loads(RECORD.read_text()))


def test_a_change_of_numbers_text_or_layout_is_noticed_unless_the_version_rises():
    def stages(table, version=1):
        layout, number = summary_of(table)
        return {"stage": {"version": version, "layout": layout, "numbers": [number]}}

    table = market().sales[["x", "type"]][:50].assign(x=lambda sales: sales["x"] / 1e5)
    assert changed_without_a_new_version(stages(table), stages(table.assign(x=table["x"] + 1e-9))) == []
    for changed in (table.assign(x=1.01 * table["x"]), table.assign(type="flat"), table.rename(columns={"x": "y"})):
        assert changed_without_a_new_version(stages(table), stages(changed)) == ["stage"]
        assert changed_without_a_new_version(stages(table), stages(changed, version=2)) == []
