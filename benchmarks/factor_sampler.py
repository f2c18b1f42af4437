"""The dynamic factor model's Gibbs sampler beside NumPyro's NUTS on the same posterior. Needs the benchmarks extra.

With the argument `reference`, prints NUTS's posterior for the small case in tests/models/repeat/test_dynamic_factor.py.
"""

import os
import sys
import time

import numpy as np
from common import print_table, sample_of

from rppi.models.core.threads import one_thread
from rppi.models.gwr.neighbours import area_centres
from rppi.models.methods import make_method
from rppi.models.repeat import gibbs
from rppi.models.repeat.factor_fits import factor_model
from rppi.models.repeat.pairs import Pairs
from rppi.models.repeat.posterior import convergence, index_draws
from rppi.models.simulation.resales import manhattan

os.environ["XLA_FLAGS"] = "--xla_cpu_multi_thread_eigen=false intra_op_parallelism_threads=1"


def model_of(factors: int, **size: int) -> gibbs.FactorModel:
    method = make_method({"method": "dynamic-factor", "remove_outliers": False, "min_holding_days": 0})
    sample = sample_of(manhattan(0, **size)[0], method)
    return factor_model(Pairs.of(sample, sample.window.last), area_centres(sample).places, "route", factors)[0]


def nuts(model: gibbs.FactorModel, chains: int, warm_up: int, draws: int) -> tuple[list[gibbs.Draws], float]:
    """In the non-centred form of the paper's Stan code. The time leaves out compiling."""
    import jax
    import jax.numpy as jnp
    import numpyro
    from numpyro import distributions, infer

    strengths, directions = np.linalg.eigh(model.precision)
    basis = directions[:, 1:] / np.sqrt(strengths[1:])  # of the loadings that sum to zero

    def posterior() -> None:
        noise = numpyro.sample("noise", distributions.InverseGamma(0.5, gibbs.PRIOR_NOISE_SD**2 / 2))
        common = numpyro.sample("common", distributions.InverseGamma(0.5, gibbs.PRIOR_COMMON_SD**2 * model.years / 2))
        scale = numpyro.sample("scale", distributions.LogNormal(np.log(model.usual_scale), gibbs.PRIOR_AREA_LOG_SD))
        steps = numpyro.sample("steps", distributions.Normal(0, 1).expand([model.periods - 1, model.factors + 1]))
        white = numpyro.sample("white", distributions.Normal(0, 1).expand([basis.shape[1], model.factors]))
        levels = jnp.pad(jnp.cumsum(steps.at[:, 0].multiply(jnp.sqrt(common)), axis=0), ((1, 0), (0, 0)))
        trends = numpyro.deterministic("trends", levels)
        loadings = numpyro.deterministic("loadings", scale * basis @ white)
        # One table of all indexes is quicker for JAX than a product for each pair.
        indexes = trends[:, 0] + loadings @ trends[:, 1:].T
        expected = indexes[model.area, model.sold] - indexes[model.area, model.bought]
        numpyro.sample("gain", distributions.Normal(expected, jnp.sqrt(noise)), obs=model.gain)

    sampler = infer.MCMC(
        infer.NUTS(posterior, target_accept_prob=0.85), num_warmup=warm_up, num_samples=draws, progress_bar=False
    )
    found = []
    seconds = []
    for chain in range(chains):
        start = time.process_time()
        sampler.run(jax.random.PRNGKey(chain))
        kept = {name: np.asarray(values, dtype=float) for name, values in sampler.get_samples().items()}
        spreads = np.column_stack([kept["noise"] ** 0.5, kept["common"] ** 0.5, kept["scale"]])
        found.append(gibbs.Draws(kept["trends"], kept["loadings"], spreads))
        seconds.append(time.process_time() - start)
    return found, min(seconds) * chains


def blocked(model: gibbs.FactorModel, chains: int, draws: int) -> tuple[list[gibbs.Draws], float]:
    start = time.process_time()
    return [gibbs.sample_chain(model, draws, (0, chain)) for chain in range(chains)], time.process_time() - start


def area_draws(chains: list[gibbs.Draws]) -> list[np.ndarray]:
    return [draws[..., 1:] for draws in index_draws(chains, np.zeros(chains[0].loadings.shape[1]))][1:]


def compare() -> None:
    model = model_of(6)
    runs = {"Gibbs": blocked(model, 4, 250), "NUTS": nuts(model, 4, 500, 500)}
    rows = []
    means = []
    rates = []
    for name, (chains, seconds) in runs.items():
        areas = area_draws(chains)
        rhat, ess = np.array([convergence(draws) for draws in areas]).T
        means.append(np.array([draws.mean(axis=(0, 1)) for draws in areas]))
        rates.append(np.array([ess.min(), np.median(ess)]) / seconds)
        draws = f"4 × {len(chains[0].trends)}"
        rows.append(
            [
                name,
                draws,
                f"{seconds:.0f} s",
                f"{rhat.max():.3f}",
                f"{ess.min():.0f}, {np.median(ess):.0f}",
                "{:.1f}, {:.1f}".format(*rates[-1]),
            ]
        )
    print_table(["sampler", "draws", "time", "worst R-hat", "ESS: worst, median tract", "ESS a second"], rows)
    print(
        "Gibbs over NUTS: {:.0f}×, {:.0f}×.".format(*rates[0] / rates[1]),
        f"RMS gap of the means: {np.std(means[0] - means[1]):.4f}",
    )


if __name__ == "__main__":
    with one_thread():
        if "reference" in sys.argv:
            last = np.array(area_draws(nuts(model_of(2, tracts=8, quarters=12, pairs=500), 4, 2000, 10_000)[0]))[
                ..., [4, -1]
            ]
            print(
                "means", last.mean(axis=(1, 2)).round(4).T.tolist(), "\nsds", last.std(axis=(1, 2)).round(4).T.tolist()
            )
        else:
            compare()
