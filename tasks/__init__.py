"""The stages, as Prefect tasks. Each loads its inputs, calls a model and stores the result.

A run passes through reading, intake, estimation, release and report, and each of these imports only those before
it. Export, evaluation, queries and proposal stand beside report, and all may use runtime.
"""

import os

# Sales are confidential. Prefect reads these when it is imported.
os.environ.setdefault("DO_NOT_TRACK", "1")
os.environ.setdefault("PREFECT_SERVER_ANALYTICS_ENABLED", "false")
os.environ.setdefault("PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY", "false")
# Its default of 20 s is too short for the first start on a small machine.
os.environ.setdefault("PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS", "180")
