"""The commands, in the order of the help."""

import typer

from .evaluation import evaluate
from .inquiries import explain, export, returns, value
from .releasing import backfill, check, demo, init, prune, run, serve, verify

app = typer.Typer(
    help="Turns house sales into price indexes that never change once published.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for command in (demo, init, check, evaluate, run, backfill, serve, export, value, explain, returns, verify, prune):
    app.command()(command)
