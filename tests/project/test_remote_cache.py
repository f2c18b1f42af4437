import pytest
from support import market, release, write_project

from rppi.flows import prune, verify
from rppi.models import InputError

SALES, SERIES = market(sales_per_week=25, years=2).sales, {"main": {"method": "median"}}


@pytest.fixture
def bucket(monkeypatch):
    import s3fs
    from moto.server import ThreadedMotoServer

    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    environment = {
        "AWS_ENDPOINT_URL": "http://{}:{}".format(*server.get_host_and_port()),
        "AWS_ACCESS_KEY_ID": "test",
        "AWS_SECRET_ACCESS_KEY": "test",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
    }
    for name, value in environment.items():
        monkeypatch.setenv(name, value)
    files = s3fs.S3FileSystem(skip_instance_cache=True, use_listings_cache=False)
    files.mkdir("indexes")
    yield files
    server.stop()


@pytest.mark.slow
def test_the_cache_can_live_in_s3(bucket, tmp_path):
    settings = write_project(tmp_path, SALES, SERIES, sections={"cache": {"url": "s3://indexes/town"}})
    first = release(settings)
    assert not (tmp_path / "cache").exists() and "s3://" not in (tmp_path / "output/manifest.json").read_text()
    [fit] = bucket.glob("indexes/town/fit/*/*.parquet")
    bucket.pipe_file(fit, bucket.cat_file(fit)[:-5])
    assert verify(settings).damaged_artifacts == [fit.removeprefix("indexes/town/")]
    second = release(settings)
    assert set(second.computed) == {"fit"} and second.quality.equals(first.quality)

    write_project(tmp_path, None, {"other": SERIES["main"]}, sections={"cache": {"url": "s3://indexes/town"}})
    assert prune(settings).files > 0 and not bucket.find("indexes/town/fit")


def test_an_unknown_kind_of_url_is_named(tmp_path):
    with pytest.raises(InputError, match=r"cache\.url: Protocol not known: s4"):
        release(write_project(tmp_path, SALES, SERIES, sections={"cache": {"url": "s4://indexes"}}))
