import gc
import os
import tempfile

import pytest

gc.set_threshold(100_000)  # as the command does

# Each test process gets a temporary Prefect server and database of its own.
_home = tempfile.TemporaryDirectory(prefix="prefect-", ignore_cleanup_errors=True)
os.environ.pop("PREFECT_API_URL", None)
os.environ |= {
    "PREFECT_HOME": _home.name,
    "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "CRITICAL",
    "OPENBLAS_NUM_THREADS": "1",
}


@pytest.fixture(scope="session")
def prefect_url():
    """The temporary server, for commands that would otherwise each start one."""
    import rppi.flows  # noqa: F401, I001
    from prefect.server.api.server import SubprocessASGIServer

    server = SubprocessASGIServer()
    server.start()
    return server.api_url
