"""`rppi serve` in a process of its own, and its UI."""

import os
import re
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import httpx

from rppi.deployments.server import answers


def eventually(found, pause=0.5):
    deadline = time.monotonic() + 120
    while not (result := found()):
        assert time.monotonic() < deadline
        time.sleep(pause)
    return result


@contextmanager
def served(folder):
    """The address of `rppi serve`, and a function that lists what its server has of a kind."""
    command = [Path(sys.executable).with_name("rppi"), "serve", "--port", "0"]
    serving = subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True, start_new_session=True)
    try:
        address = next(found[0] for line in serving.stdout if (found := re.search(r"http://127\.0\.0\.1:\d+", line)))

        def listed(kind):
            return httpx.post(f"{address}/api/{kind}/filter", timeout=60, trust_env=False).json()

        yield address, listed
    finally:
        os.killpg(serving.pid, signal.SIGINT)
        output = serving.communicate(timeout=90)[0]
    assert serving.returncode == 0 and output.endswith("Stopped.\n") and not answers(f"{address}/api")


def page_at(browser, address):
    page = browser.new_page(viewport={"width": 1100, "height": 900})
    page.set_default_timeout(90_000)
    page.route(lambda url: not url.startswith(address), lambda route: route.abort())
    return page
