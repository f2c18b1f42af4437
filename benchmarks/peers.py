"""Our indexes against hpipy's, on simulated truth and on Seattle: error, CPU time and memory. Needs Linux.

Usage: peers.py [--quick] [--keep DIR]

--quick takes one simulated market, and leaves out hpipy's forest and network. With --keep, each index is left in DIR
and used again, even if the code has changed.
"""

import argparse
import tempfile
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from common import print_table
from peer_markets import resale_errors, seattle_with_withheld, simulated, truth_errors
from peer_runs import ENTRANTS, Entrant, Run, run

SEEDS = {"week": range(200, 203), "month": range(200, 201)}  # few, since the network takes minutes on each
SLOW = ("forest", "neural")
LEAST_SQUARES = ("`time-dummy`", "hedonic", "`case-shiller`", "repeat sales, `weighted`")
COSTS = ["CPU, s", "imports, s", "peak, GB"]


def label(entrant: Entrant) -> list[str]:
    return [f"{entrant.side} {entrant.name}", entrant.hindsight]


def cell(figures: Iterable[float], style: str) -> str:
    """The plain index's figure, then the smoothed one's."""
    return " / ".join(format(figure, style) for figure in figures)


def costs(runs: Sequence[Run]) -> list[str]:
    seconds, imports, peak = np.median([[one.seconds, one.imports, one.peak] for one in runs], axis=0)
    return [f"{seconds:.1f}", f"{imports:.1f}", f"{peak / 1e9:.2f}"]


def simulated_table(entrants: Sequence[Entrant], frequency: str, seeds: Sequence[int], results: Path) -> None:
    markets = [simulated(seed, frequency) for seed in seeds]
    clean_markets = [simulated(seed, frequency, keying_errors=0) for seed in seeds]

    def measure(entrant: Entrant, markets: list) -> tuple[list[Run], np.ndarray]:
        """The errors are by market, variant and stretch of periods."""
        runs = [run(entrant, sales, frequency, results) for sales, _ in markets]
        pairs = zip(runs, markets, strict=True)
        return runs, np.array([[truth_errors(v, truth) for v in one.levels.values()] for one, (_, truth) in pairs])

    rows = []
    for entrant in entrants:
        runs, errors = measure(entrant, markets)
        whole, appended = errors.mean(axis=0).T
        by_market = ", ".join(f"{error:.2%}" for error in errors[:, 0, 0]) if len(seeds) > 1 else None
        # We remove outliers and hpipy doesn't: this shows how much of a gap is owed to that alone.
        is_exposed = entrant.name in LEAST_SQUARES and entrant.hindsight == "yes"
        clean = cell(measure(entrant, clean_markets)[1].mean(axis=0)[:, 0], ".2%") if is_exposed else "–"
        figures = [cell(whole, ".2%"), by_market, cell(appended, ".2%"), clean]
        rows.append([*label(entrant), *filter(None, figures), *costs(runs)])
    header = ["RMSE", "by market" if len(seeds) > 1 else None, "after the history", "no keying errors"]
    print_table([f"simulated, by {frequency}", "hindsight", *filter(None, header), *COSTS], rows)


def gap(errors: np.ndarray, reference: np.ndarray) -> str:
    """The difference in mean squared error, in thousandths, and its paired standard error."""
    differences = 1000 * (errors**2 - reference**2)
    return f"{differences.mean():+.2f} ± {differences.std(ddof=1) / np.sqrt(len(differences)):.2f}"


def growth(level: pd.Series) -> float:
    yearly = level.groupby(pd.DatetimeIndex(level.index).year).mean()
    return yearly.iloc[-1] - yearly.iloc[0]


def seattle_table(entrants: Sequence[Entrant], frequency: str, results: Path) -> None:
    sales, pairs = seattle_with_withheld()
    runs = [run(entrant, sales, frequency, results) for entrant in entrants]
    reference = resale_errors(runs[0].levels["plain"], pairs)
    rows = []
    for entrant, one in zip(entrants, runs, strict=True):
        errors = [resale_errors(level, pairs) for level in one.levels.values()]
        figures = [
            cell((1000 * np.mean(error**2) for error in errors), ".1f"),
            "–" if one is runs[0] else " / ".join(gap(error, reference) for error in errors),
            cell((np.median(np.abs(error)) for error in errors), ".1%"),
            f"{errors[0].mean():+.1%}",
            f"{growth(one.levels['plain']):.3f}",
            cell((level.diff().std() for level in one.levels.values()), ".2%"),
        ]
        rows.append([*label(entrant), *figures, *costs([one])])
    header = ["1000 D", "gap", "median error", "bias", "log growth", "volatility"]
    print_table([f"Seattle, by {frequency}, {len(pairs)} pairs", "hindsight", *header, *COSTS], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--keep", type=Path, metavar="DIR")
    arguments = parser.parse_args()
    chosen = [entrant for entrant in ENTRANTS if not (arguments.quick and entrant.settings["method"] in SLOW)]
    with tempfile.TemporaryDirectory() as scratch:
        results = arguments.keep or Path(scratch)
        for frequency, seeds in SEEDS.items():
            seattle_table(chosen, frequency, results)
            simulated_table(chosen, frequency, seeds[:1] if arguments.quick else seeds, results)
