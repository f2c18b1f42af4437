"""One module for each command, which says which stage follows which. The names exported here are the public ones.

It may import `tasks`, `expectations`, `project` and `models`.
"""

# The tasks come first: they switch off Prefect's analytics before it is imported.
from ..tasks.report.summary import RunResult
from .approve import approve
from .backfill import backfill
from .check import check
from .evaluate import evaluate
from .explain import explain
from .export import export
from .init import init
from .prune import prune
from .recover import recover
from .returns import returns
from .run import run
from .value import value
from .verify import verify

__all__ = [
    "RunResult",
    "approve",
    "backfill",
    "check",
    "evaluate",
    "explain",
    "export",
    "init",
    "prune",
    "recover",
    "returns",
    "run",
    "value",
    "verify",
]
