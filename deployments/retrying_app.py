"""Prefect's server, with a request tried again when its SQLite database was busy.

Prefect answers such a request with status 503 and expects the client to send it again. Its Python client does, but its
UI does not, so that a form would now and then fail to start its run.
"""

import asyncio
from http import HTTPStatus

from starlette.types import ASGIApp, Message, Receive, Scope, Send

_PAUSES = (0.05, 0.1, 0.2, 0.5, 1.0, 2.0)  # in seconds, before each further attempt


def create_app() -> ASGIApp:
    """Returns the application that uvicorn serves for `rppi serve`."""
    from prefect.server.api.server import create_app as prefect_app

    return retrying(prefect_app())


def retrying(app: ASGIApp) -> ASGIApp:
    """Returns an application that repeats an HTTP request while `app` answers that it is unavailable."""

    async def serve(scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await app(scope, receive, send)
            return
        received: list[Message] = []
        for pause in _PAUSES:
            if await _is_answered(app, dict(scope), _replaying(received, receive), send):
                return
            await asyncio.sleep(pause)
        # The answer to the last attempt is passed on, whatever its status.
        await app(scope, _replaying(received, receive) if received else receive, send)

    return serve


def _replaying(received: list[Message], receive: Receive) -> Receive:
    """Returns a receiver that first gives the messages that earlier attempts took, and keeps those that follow."""
    earlier = iter(received.copy())

    async def replay() -> Message:
        message = next(earlier, None)
        if message is None:
            message = await receive()
            received.append(message)
        return message

    return replay


async def _is_answered(app: ASGIApp, scope: Scope, receive: Receive, send: Send) -> bool:
    """Passes the answer on unless its status is 503, and returns whether it did."""
    is_busy = False

    async def send_unless_busy(message: Message) -> None:
        nonlocal is_busy
        is_busy |= message.get("status") == HTTPStatus.SERVICE_UNAVAILABLE
        if not is_busy:
            await send(message)

    try:
        await app(scope, receive, send_unless_busy)
    except Exception:  # Starlette raises an error again after it has answered for it
        if not is_busy:
            raise
    return not is_busy
