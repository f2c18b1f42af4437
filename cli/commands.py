"""The application, with its commands in the order in which the help lists them."""

from importlib.metadata import version
from typing import Annotated

import typer

from .evaluation import evaluate
from .inquiries import explain, export, returns, value
from .releasing import approve, backfill, check, demo, init, prune, recover, run, schema, serve, verify

app = typer.Typer(
    help="Turns house sales into price indexes that never change once published.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)


def _print_version(is_asked: bool) -> None:
    if is_asked:
        print(f"rppi {version('rppi')}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass


_RELEASING = (demo, init, check, evaluate, run, approve, backfill, serve)
for command in (*_RELEASING, export, value, explain, returns, verify, recover, prune, schema):
    app.command()(command)
