"""How steps are declared, keyed and run. This package knows no statistics."""

from .handles import ForMessages, Handle, InMemory, Kept, LoadedOnce, View
from .hashing import NoHashError, digest_of
from .runner import MemoryRunner, Runner, current_step, keep, stage
from .steps import FIT, HERE, JOB, STEPS, Call, Placement, Step, step

__all__ = [
    "FIT",
    "HERE",
    "JOB",
    "STEPS",
    "Call",
    "ForMessages",
    "Handle",
    "InMemory",
    "Kept",
    "LoadedOnce",
    "MemoryRunner",
    "NoHashError",
    "Placement",
    "Runner",
    "Step",
    "View",
    "current_step",
    "digest_of",
    "keep",
    "stage",
    "step",
]
