"""A project on a schedule and in the Prefect UI.

It may import `flows` and all below it.
"""

from .. import flows as _flows  # noqa: F401  (switches off Prefect's analytics before it is imported)
