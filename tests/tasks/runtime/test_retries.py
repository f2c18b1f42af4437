import pytest
from support import market, write_project

from rppi.flows import run
from rppi.models import InputError
from rppi.tasks.intake import sales_files

SALES, SERIES = market(sales_per_week=25, years=2).sales, {"main": {"method": "ols"}}


@pytest.mark.slow
@pytest.mark.xdist_group("prefect")
def test_a_passing_fault_is_retried_and_bad_data_is_not(tmp_path, monkeypatch):
    settings, read, attempts = write_project(tmp_path, SALES, SERIES), sales_files.hashed_file, []

    def appended_to_while_read(path, setting):
        attempts.append(path)
        if len(attempts) == 1:
            path.write_bytes(path.read_bytes() + b"\n")
        return read(path, setting)

    monkeypatch.setattr(sales_files, "hashed_file", appended_to_while_read)
    assert run(settings).release == 1 and len(attempts) == 2
    (tmp_path / "sales.csv").write_text("nothing")
    with pytest.raises(InputError):
        run(settings)
    assert len(attempts) == 3
