"""Other versions of rppi or its libraries, on the workers or since the last release."""

import datetime as dt
import operator
from importlib.metadata import version

import pytest
from support import market, release, write_project

from rppi.flows import check
from rppi.models import InputError
from rppi.tasks.runtime.workers import Workers


def installation_of(folder, library, number):
    """Returns a folder that makes this the installed version, when it comes first on the path."""
    (record := folder / f"{library}-{number}.dist-info").mkdir(parents=True)
    (record / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {library}\nVersion: {number}\n")
    return folder


def test_an_upgrade_is_reported_until_a_release_has_recorded_it(tmp_path, monkeypatch):
    settings = write_project(tmp_path, market(years=1).sales, {"main": {"method": "median", "frequency": "month"}})
    with monkeypatch.context() as earlier:
        earlier.syspath_prepend(installation_of(tmp_path / "site", "pygam", "0.1"))
        release(settings, as_of=dt.date(2014, 10, 15))
    notice = f"since the last release: pygam 0.1 to {version('pygam')}."
    assert notice in " ".join(check(settings)) and notice in " ".join(release(settings).notices)
    assert "Versions" not in " ".join(release(settings).notices)


@pytest.mark.slow
def test_a_worker_with_another_rppi_is_refused_also_if_it_joins_later(tmp_path):
    from distributed import Client, LocalCluster

    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=1, **local) as cluster, Client(cluster, set_as_default=False) as client:
        first, refusal = set(client.nthreads()), f"rppi is 0.9 on the worker tcp://.*, and {version('rppi')} here"
        with Workers(cluster.scheduler_address) as workers:
            results = workers.map(operator.neg, [(1,), (2,)], sales=0)
            assert next(results) == -1
            cluster.scale(2)
            client.wait_for_workers(2, timeout=120)
            site, late = installation_of(tmp_path, "rppi", "0.9"), list(set(client.nthreads()) - first)
            client.run(exec, f"import sys; sys.path.insert(0, {str(site)!r})", workers=late)
            with pytest.raises(InputError, match=refusal):
                next(results)
        with Workers(cluster.scheduler_address) as workers, pytest.raises(InputError, match=refusal):
            next(workers.map(operator.neg, [(1,)], sales=0))
