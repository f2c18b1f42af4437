"""Results that are cached period by period, so that a new period costs only its own."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from ...models.core.sample import PER_SALE, Arrays, Sample
from ...project.model_tables import models_to_table, table_to_models
from ...project.store import Stage, Store, fingerprint


def content_of(sample: Sample) -> str:
    return fingerprint([getattr(sample, name) for name in PER_SALE if name != "row_id"])


@contextmanager
def period_pool(
    store: Store, stage: Stage, inputs: Sequence[Any]
) -> Iterator[Callable[[str, Callable[[], Arrays]], Arrays]]:
    """Gives a function from a key and a way to compute its result, to that result. New ones are stored at the end."""
    known: dict[str, Arrays] = {}
    for artifact in store.pool(stage, inputs):
        known |= table_to_models(artifact.read())
    new: dict[str, Arrays] = {}

    def recall(key: str, compute: Callable[[], Arrays]) -> Arrays:
        if key in known:
            store.reused[stage.name] += 1
            return known[key]
        store.computed[stage.name] += 1
        return new.setdefault(key, compute())

    yield recall
    if new:
        store.add_to_pool(stage, inputs, models_to_table(new))
