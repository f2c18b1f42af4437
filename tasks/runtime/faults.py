"""Faults of the machine that may pass, as against bad data, which won't."""

import errno
from pathlib import Path

_PASSING = (errno.EIO, errno.EAGAIN, errno.EBUSY, errno.ESTALE, errno.EHOSTUNREACH, errno.ENETUNREACH, errno.ENETDOWN)


class InputChanged(OSError):
    """A file was written to while the run was reading it."""

    @classmethod
    def at(cls, path: Path) -> "InputChanged":
        return cls(f"{path} changed during the run. Run again when the delivery is complete.")


def may_pass(error: BaseException | None) -> bool:
    is_listed = isinstance(error, OSError) and error.errno in _PASSING
    return is_listed or isinstance(error, InputChanged | ConnectionError | TimeoutError)
