"""Results that are cached period by period, so that a new period costs only its own."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from ...models.core.sample import PER_SALE, Sample
from ...project.model_tables import model_to_table, table_to_model
from ...project.store import Stage, Store, fingerprint


def content_of(sample: Sample) -> str:
    return fingerprint([getattr(sample, name) for name in PER_SALE if name not in ("row_id", "departure")])


@contextmanager
def period_pool(store: Store, stage: Stage, inputs: Sequence[Any]) -> Iterator[Callable[[str, Callable[[], Any]], Any]]:
    """Yields a function `recall(key, compute)`, which returns the cached result for a key or else computes it.

    New results are stored when the block ends.
    """
    known: dict[str, Any] = {}
    for artifact in store.pool(stage, inputs):
        known |= table_to_model(artifact.read())
    new: dict[str, Any] = {}

    def recall(key: str, compute: Callable[[], Any]) -> Any:
        if key in known:
            store.reused[stage.name] += 1
            return known[key]
        store.computed[stage.name] += 1
        return new.setdefault(key, compute())

    yield recall
    if new:
        store.add_to_pool(stage, inputs, model_to_table(new))
