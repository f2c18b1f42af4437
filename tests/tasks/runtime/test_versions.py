"""Other versions of rppi or its libraries, on the workers or since the last release."""

import datetime as dt
import operator
import shutil
from importlib.metadata import version

import pytest
from support import REPOSITORY, market, release, write_project

from rppi.flows import check, verify
from rppi.models import InputError
from rppi.models.engine.running import STEPS
from rppi.models.methods.median import MedianFitter
from rppi.project.ledger import Ledger
from rppi.tasks.runtime.versions import source_sha256
from rppi.tasks.runtime.workers import Workers


def installation_of(folder, library, number):
    """Returns a folder that makes this the installed version, when it comes first on the path."""
    (record := folder / f"{library}-{number}.dist-info").mkdir(parents=True)
    (record / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {library}\nVersion: {number}\n")
    return folder


@pytest.mark.slow
def test_an_upgrade_is_reported_until_a_release_has_recorded_it(tmp_path, monkeypatch):
    settings = write_project(tmp_path, market(years=1).sales, {"main": {"method": "median", "frequency": "month"}})
    with monkeypatch.context() as earlier:
        earlier.syspath_prepend(installation_of(tmp_path / "site", "pygam", "0.1"))
        release(settings, as_of=dt.date(2014, 10, 15))
    notice = f"since the last release: pygam 0.1 to {version('pygam')}."
    assert notice in " ".join(check(settings)) and notice in " ".join(release(settings).notices)
    assert "Versions" not in " ".join(release(settings).notices)


def test_other_source_under_the_same_version_is_reported(tmp_path, monkeypatch):
    settings = write_project(tmp_path, market(years=1).sales, {"main": {"method": "median", "frequency": "month"}})
    with monkeypatch.context() as earlier:
        earlier.setattr("rppi.tasks.release.publish.source_sha256", lambda: "0" * 64)
        release(settings, as_of=dt.date(2014, 10, 15))
    change = f"the source of rppi {'0' * 12} to {source_sha256()[:12]}"
    assert f"the source of rppi was {'0' * 12}" in " ".join(verify(settings, recompute=True).notices)
    assert change in " ".join(release(settings).notices)
    assert Ledger(tmp_path / "ledger").latest.source_sha256 == source_sha256()


def test_a_corrected_estimator_is_named_with_the_rppi_that_reproduces_the_release(tmp_path, monkeypatch):
    settings = write_project(tmp_path, market(years=1).sales, {"main": {"method": "median", "frequency": "month"}})
    release(settings, as_of=dt.date(2014, 10, 15))
    levels = MedianFitter.levels
    monkeypatch.setattr(MedianFitter, "levels", lambda *arguments: 1.01 * levels(*arguments))
    monkeypatch.setattr(STEPS["period-fits"], "version", 99)
    with pytest.raises(InputError, match="comes out otherwise") as refusal:
        verify(settings, recompute=True)
    assert "the step 'period-fits' was 1, and is 99" in str(refusal.value)
    assert f"install rppi {version('rppi')}, whose source has the hash {source_sha256()[:12]}," in str(refusal.value)
    assert "the step 'period-fits' 1 to 99" in " ".join(check(settings))


def copy_of_the_source(folder):
    for package in ("cli", "deployments", "expectations", "flows", "models", "project", "tasks"):
        shutil.copytree(REPOSITORY / package, folder / "rppi" / package, ignore=shutil.ignore_patterns("__pycache__"))
    return folder


@pytest.mark.slow
def test_a_worker_is_refused_if_one_line_of_its_source_differs(tmp_path):
    from distributed import LocalCluster

    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1, "n_workers": 1}
    module = copy_of_the_source(tmp_path) / "rppi/models/core/periods.py"
    module.write_bytes(module.read_bytes().replace(b"\n", b"\r\n"))

    def negated():
        with LocalCluster(**local) as cluster, Workers(cluster.scheduler_address) as workers:
            return list(workers.map(operator.neg, [(1,)], sales=0))

    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(tmp_path)  # which a new worker inherits
        source_sha256()
        assert negated() == [-1]
        module.write_bytes(module.read_bytes() + b"# changed\n")
        with pytest.raises(InputError, match="its source code differs"):
            negated()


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
