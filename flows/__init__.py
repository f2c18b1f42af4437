"""Which stage follows which. The names exported here are the public ones."""

# The tasks come first: they switch off Prefect's analytics before it is imported.
from ..tasks.report.summary import RunResult
from .queries import explain, value
from .release import run

__all__ = ["RunResult", "explain", "run", "value"]
