"""Commands that set a project up, make its releases and keep it in order."""

import datetime as dt
from pathlib import Path
from typing import Annotated

import typer

from .arguments import AsOf, Scheduler, SettingsFile, SomeSeries, date_option, plain_errors, run_flow
from .printing import console, print_proposal, print_result, print_verified

_NOTHING_PUBLISHED = "\nNothing was published."
Override = Annotated[str | None, typer.Option(metavar="REASON", help="Publish although a gate holds the release.")]


def init(
    sales: Annotated[list[str], typer.Argument(help="The files of sales, or a glob in quotes.")],
    folder: Annotated[Path, typer.Option("--dir", metavar="DIR", help="Write rppi.toml in this folder.")] = Path(),
) -> None:
    """Look at the sales and write an rppi.toml for them."""
    with plain_errors():
        from .. import flows

        proposal = flows.init(sales, folder)
        print_proposal(proposal.settings, proposal.guesses, proposal.doubts)


def schema() -> None:
    """Print the JSON Schema of rppi.toml, by which an editor completes and checks it."""
    from ..project.schema import schema_text

    print(schema_text(), end="")


def check(settings: SettingsFile = Path("rppi.toml"), as_of: AsOf = None) -> None:
    """Check the settings and the sales, and write the data-quality report, without publishing."""
    with plain_errors():
        from .. import flows

        console.print("\n".join(flows.check(settings, as_of=as_of and as_of.date())))


def run(
    settings: SettingsFile = Path("rppi.toml"),
    as_of: AsOf = None,
    series: SomeSeries = None,
    scheduler: Scheduler = None,
    new_edition: Annotated[bool, typer.Option("--new-edition", help="Restate series as new editions.")] = False,
    from_period: Annotated[
        str | None, typer.Option("--from", metavar="PERIOD", help="Start the new edition at this period.")
    ] = None,
    reason: Annotated[str | None, typer.Option(metavar="TEXT", help="Say why there is a new edition.")] = None,
    override_gates: Override = None,
    draft: Annotated[bool, typer.Option("--draft", help="Write a draft to approve, and publish nothing.")] = False,
) -> None:
    """Estimate the project's series and publish what has become final."""
    with plain_errors(_NOTHING_PUBLISHED):
        result = run_flow(
            "run",
            settings,
            as_of=as_of and as_of.date(),
            series=series,
            scheduler=scheduler,
            new_edition=new_edition,
            override_gates=override_gates,
            draft=draft,
            from_period=from_period,
            reason=reason,
        )
        print_result(result)


def approve(
    settings: SettingsFile = Path("rppi.toml"),
    by: Annotated[str | None, typer.Option(metavar="NAME", help="Approve in this name, not the login's.")] = None,
    draft: Annotated[str | None, typer.Option(metavar="CODE", help="Refuse any draft but this one.")] = None,
) -> None:
    """Publish the draft that waits, exactly as it is."""
    with plain_errors(_NOTHING_PUBLISHED):
        from .. import flows

        approved = flows.approve(settings, by=by, draft=draft)
        console.print(
            f"Release {approved.release} is draft {approved.draft}, approved by {approved.by}. "
            f"Report: {approved.output / 'report.html'}"
        )


def backfill(
    from_date: Annotated[dt.datetime, date_option("Make no release before this day.", "--from")],
    to_date: Annotated[dt.datetime, date_option("Make no release after this day.", "--to")],
    settings: SettingsFile = Path("rppi.toml"),
    series: SomeSeries = None,
    scheduler: Scheduler = None,
    override_gates: Override = None,
) -> None:
    """Make the releases that were missed between two dates, each from the sales known by then."""
    with plain_errors("\nReleases before this one stand, and the same command goes on from them."):
        result = run_flow(
            "backfill",
            settings,
            from_date=from_date.date(),
            to_date=to_date.date(),
            series=series,
            scheduler=scheduler,
            override_gates=override_gates,
        )
        print_result(result)


def demo(
    folder: Annotated[Path, typer.Argument(help="The folder for the project.")] = Path("demo"),
    simulated: Annotated[bool, typer.Option("--simulated", help="Use simulated sales, not Seattle's.")] = False,
    everything: Annotated[bool, typer.Option("--all", help="Add the series that take longest.")] = False,
    country: Annotated[bool, typer.Option("--country", help="Use a simulated country of twelve cities.")] = False,
) -> None:
    """Write an example project on Seattle's sales, and run it."""
    with plain_errors():
        from ..project.demo import write_demo

        for message in write_demo(folder, simulated, everything, country):
            console.print(message)
        print_result(run_flow("run", folder / "rppi.toml"))


def serve(
    settings: SettingsFile = Path("rppi.toml"),
    port: Annotated[int, typer.Option(min=0, max=65535, help="Serve on this port, or with 0 on any free one.")] = 4200,
    scheduler: Scheduler = None,
) -> None:
    """Run the project on its schedules, and offer backfills in the Prefect UI."""
    with plain_errors():
        from ..deployments import serving

        serving.serve(settings, port, scheduler, console.print)


def verify(
    settings: SettingsFile = Path("rppi.toml"),
    recompute: Annotated[bool, typer.Option("--recompute", help="Compute the latest release again.")] = False,
    release: Annotated[int | None, typer.Option(metavar="N", help="Compute this release again.")] = None,
) -> None:
    """Check the hashes of the ledger and the cache."""
    with plain_errors():
        from .. import flows

        print_verified(flows.verify(settings, recompute=recompute, release=release))


def recover(
    settings: SettingsFile = Path("rppi.toml"),
    accept_loss: Annotated[
        str | None, typer.Option(metavar="REASON", help="Go on without releases that no copy or backup has.")
    ] = None,
) -> None:
    """Bring back the releases that the ledger has lost."""
    with plain_errors():
        from .. import flows

        console.print("\n".join(flows.recover(settings, accept_loss=accept_loss)))


def prune(
    settings: SettingsFile = Path("rppi.toml"),
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only say what would be removed.")] = False,
) -> None:
    """Remove the cached artifacts that the latest runs did not use."""
    with plain_errors():
        from .. import flows

        pruned = flows.prune(settings, dry_run=dry_run)
        sizes = f"{pruned.freed_bytes / 1e6:,.1f} MB; {pruned.kept_bytes / 1e6:,.1f} MB are in use"
        console.print(f"{'Would remove' if dry_run else 'Removed'} {pruned.files:,} files, {sizes}.")
