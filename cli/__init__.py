"""The command line. Dask's workers import this module too, so it loads nothing heavy."""

import gc


def main() -> None:
    # The libraries create millions of lasting objects. Collecting among them costs seconds, also at exit.
    gc.set_threshold(100_000)
    from .commands import app

    try:
        app()
    finally:
        gc.freeze()
