"""A request that found the server's database busy is tried again."""

import asyncio

import httpx
import pytest
from starlette.applications import Starlette
from starlette.responses import Response
from starlette.routing import Route

from rppi.deployments import retrying_app


@pytest.mark.parametrize(("busy", "status", "attempts"), [(0, 201, 1), (2, 201, 3), (99, 503, 4)])
def test_a_request_is_repeated_with_its_body_while_the_server_is_busy(monkeypatch, busy, status, attempts):
    monkeypatch.setattr(retrying_app, "_PAUSES", (0, 0, 0))
    bodies = []

    async def create(request):
        bodies.append(await request.body())
        if len(bodies) <= busy:
            raise TimeoutError
        return Response("made", 201)

    handlers = {Exception: lambda request, error: Response(status_code=503)}
    app = retrying_app.retrying(Starlette(routes=[Route("/", create, methods=["POST"])], exception_handlers=handlers))
    client = httpx.AsyncClient(transport=httpx.ASGITransport(app, raise_app_exceptions=False))
    answer = asyncio.run(client.post("http://127.0.0.1/", content=b"form"))
    assert answer.status_code == status and bodies == [b"form"] * attempts
