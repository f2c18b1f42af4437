"""The parts of a run that need files, Prefect or Dask. The statistics are in `models`.

A run passes through `reading`, `intake`, `journal`, `estimation`, `gates`, `release` and `report`, and each of these
imports only those before it. `export`, `evaluation`, `queries` and `proposal` serve the other commands. All may use
`runtime`.
"""

import os

# Sales are confidential. Prefect reads these when it is imported.
os.environ.setdefault("DO_NOT_TRACK", "1")
os.environ.setdefault("PREFECT_SERVER_ANALYTICS_ENABLED", "false")
os.environ.setdefault("PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY", "false")
# Its default of 20 s is too short for the first start on a small machine.
os.environ.setdefault("PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS", "180")
