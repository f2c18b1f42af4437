"""Hosts in network namespaces of their own. Each spoke has a link to the hub, and no way to anywhere else."""

import os
import shutil
import subprocess
from contextlib import ExitStack, contextmanager

import pytest

HUB = "10.231.0.1"


class Hosts(ExitStack):
    """Makes the namespaces, starts programs in them, and at the end stops those and removes them."""

    def __init__(self, spokes):
        super().__init__()
        self.names = [f"rppi-{os.getpid()}-{number}" for number in range(spokes + 1)]

    def __enter__(self):
        with ExitStack() as made:
            for name in self.names:
                if (
                    not shutil.which("ip")
                    or subprocess.run(["ip", "netns", "add", name], capture_output=True).returncode
                ):
                    pytest.skip("network namespaces cannot be made here")
                made.callback(subprocess.run, ["ip", "netns", "delete", name])
                self._ip(name, "link set lo up")
            hub = self.names[0]
            self._ip(hub, f"address add {HUB}/32 dev lo")
            for number, name in enumerate(self.names[1:], start=1):
                self._ip(hub, f"link add spoke{number} type veth peer name hub netns {name}")
                for host, device, own, other in ((hub, f"spoke{number}", 1, 2), (name, "hub", 2, 1)):
                    self._ip(host, f"address add 10.231.{number}.{own} peer 10.231.{number}.{other} dev {device}")
                    self._ip(host, f"link set {device} up")
                self._ip(name, f"route add {HUB}/32 via 10.231.{number}.1")
            self.push(made.pop_all())
        return self

    def address(self, host):
        return f"10.231.{host}.2" if host else HUB

    def start(self, host, command, hidden=None, **options):
        """Starts a program on a host, of which 0 is the hub. For it the folder `hidden` is empty."""
        if hidden:  # `ip netns exec` gives each program mounts of its own
            command = ["sh", "-c", 'mount -t tmpfs none "$0" && cd "$0" && exec "$@"', hidden, *command]
        return self.enter_context(
            _killed(subprocess.Popen(["ip", "netns", "exec", self.names[host], *command], **options))
        )

    def _ip(self, name, command):
        subprocess.run(["ip", "-n", name, *command.split()], check=True)


@contextmanager
def _killed(process):
    try:
        yield process
    finally:
        process.kill()
        process.wait()
