"""A project on a schedule and in the Prefect UI.

It may import `flows` and all below it.
"""

from .. import tasks as _tasks  # noqa: F401  (switches off Prefect's analytics before it is imported)
