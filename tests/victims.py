"""Runs in processes of their own, to which something happens."""

import os
import resource
import signal
import sys
import threading

from support import release

from rppi.tasks.release import publish
from rppi.tasks.runtime.faults import InputChanged

INPUT_CHANGED = 77


def killed_after(project, seconds):
    threading.Timer(seconds, os.kill, (os.getpid(), signal.SIGKILL)).start()
    publish._check = lambda *_: threading.Event().wait()  # on a fast machine, too, before it publishes
    release(project)


def killed_in_the_ledger(project, at_step):
    """After so many renames under ledger/."""
    steps = []

    def counting(rename):
        def renamed(source, target):
            rename(source, target)
            steps.extend([target] if "ledger" in str(target) else [])
            if len(steps) == at_step:
                os.kill(os.getpid(), signal.SIGKILL)

        return renamed

    os.replace, os.rename = counting(os.replace), counting(os.rename)
    release(project)


def without_space(project, largest_file):
    """The kernel refuses the write halfway, as on a full disk."""
    signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (largest_file, largest_file))
    try:
        release(project)
    except OSError as error:
        os._exit(error.errno)


def paused_before_publishing(project, is_paused, may_go_on):
    check = publish._check

    def paused(*arguments):
        is_paused.set()
        may_go_on.wait(120)
        check(*arguments)

    publish._check = paused
    try:
        release(project)
    except InputChanged:
        sys.exit(INPUT_CHANGED)
