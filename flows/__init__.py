"""Which stage follows which. The names exported here are the public ones."""

# The tasks come first: they switch off Prefect's analytics before it is imported.
from ..tasks.report.summary import RunResult
from .evaluation import evaluate
from .investment import returns
from .preparation import init
from .quality import check
from .queries import explain, value
from .release import run
from .replay import backfill
from .tables import export
from .upkeep import prune, verify

__all__ = [
    "RunResult",
    "backfill",
    "check",
    "evaluate",
    "explain",
    "export",
    "init",
    "prune",
    "returns",
    "run",
    "value",
    "verify",
]
