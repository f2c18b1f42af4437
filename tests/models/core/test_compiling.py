import os
import shutil
import subprocess
import sys

import pytest
from support import REPOSITORY

DISTANCE = """
import numpy as np
import models.hedonic.state_space_loop
from models.gwr.compiled import squared_distances
print(squared_distances(np.zeros((1, 2)), np.array([[3.0, 4.0]])).item(), len(squared_distances.signatures))
"""


@pytest.mark.slow
def test_the_loops_compile_where_nothing_can_be_written(tmp_path):
    """Permissions don't stop root, so a file stands where each folder for the compiled code would go."""
    models = shutil.copytree(REPOSITORY / "models", tmp_path / "models", ignore=shutil.ignore_patterns("__pycache__"))
    for blocked in (models / "gwr/__pycache__", models / "hedonic/__pycache__", tmp_path / "home"):
        blocked.touch()
    homes = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(tmp_path / "home"))
    command = [sys.executable, "-c", DISTANCE]
    done = subprocess.run(command, cwd=tmp_path, env=os.environ | homes, capture_output=True, text=True)
    assert done.stdout == "25.0 1\n", done.stderr
