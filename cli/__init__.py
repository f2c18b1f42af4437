"""The command line. Dask's workers import this module too, so it loads nothing heavy."""


def main() -> None:
    from .commands import app

    app()
