"""Which stage follows which. The names exported here are the public ones."""

# The tasks come first: they switch off Prefect's analytics before it is imported.
from ..tasks.report.summary import RunResult
from .preparation import check, init
from .queries import explain, value
from .release import run
from .tables import export

__all__ = ["RunResult", "check", "explain", "export", "init", "run", "value"]
