"""Programs that were written for earlier releases still run, and give what they gave then.

Each release has a script in released_programs/, and beside it the results that the script printed under that release.
For a new release, add a script and run it under that release. Never change an older one.
"""

import json
import runpy
from unittest import mock

import pytest
from support import REPOSITORY

from rppi.models.methods import METHODS

PROGRAMS = sorted((REPOSITORY / "tests/released_programs").glob("*.py"))
# Optimisers stop a little apart on processors that round otherwise, and on coordinates in another unit.
TOLERANCE = 5e-4
pytestmark = [
    pytest.mark.filterwarnings("ignore::UserWarning"),
    pytest.mark.parametrize("path", PROGRAMS, ids=lambda path: path.stem),
]


def assert_as_released(results, path, part):
    released = json.loads(path.with_suffix(".json").read_text())[part]
    results = json.loads(json.dumps(results))
    assert results.keys() == released.keys()
    for name, expected in released.items():
        if name.startswith("columns"):  # new ones may come at the end
            assert results[name][: len(expected)] == expected, name
        else:
            assert results[name] == pytest.approx(expected, rel=TOLERANCE, abs=1e-6), name


def test_the_library_gives_what_it_gave_in_the_release(path):
    program = runpy.run_path(str(path))
    with mock.patch.dict(METHODS):  # to which the program adds its method
        results = program["use_the_library"](program["simulated_sales"]())
    assert_as_released(results, path, "library")


@pytest.mark.slow
def test_the_pipeline_gives_what_it_gave_in_the_release(path, tmp_path):
    program = runpy.run_path(str(path))
    assert_as_released(program["use_the_pipeline"](program["simulated_sales"](), tmp_path), path, "pipeline")
