"""Runs a project on a schedule and from the Prefect UI, and gives every command a Prefect server.

`serving` is `rppi serve`. It offers the flows in `entries`, on a `server` that runs `retrying_app`. Any other command
that runs a flow gets its server from `connection`, which starts a `temporary_server` unless the user names one.

It may import `flows` and all below it.
"""

from .. import tasks as _tasks  # noqa: F401  (switches off Prefect's analytics before it is imported)
