"""A store on S3, served by moto in a process of its own on 127.0.0.1."""

import subprocess
import sys
import urllib.request
from contextlib import suppress

import fsspec
import pytest
import xarray as xr

import twaxr
from tests.helpers import assert_same_results, free_port, wait_for
from twaxr.store.location import Location
from twaxr.store.lock import locked


@pytest.fixture(scope="module")
def bucket():
    port = free_port()
    endpoint = f"http://127.0.0.1:{port}"
    command = [sys.executable, "-m", "moto.server", "--host", "127.0.0.1", "--port", str(port)]

    def made():
        request = urllib.request.Request(f"{endpoint}/holters", method="PUT")
        with suppress(OSError), urllib.request.build_opener(direct).open(request):
            return True
        return False

    direct = urllib.request.ProxyHandler({})
    with (
        subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as server,
        pytest.MonkeyPatch.context() as patch,
    ):
        # Every setting is explicit, so that no other host is asked for credentials or a region.
        patch.setenv("AWS_EC2_METADATA_DISABLED", "true")
        patch.setenv("no_proxy", "127.0.0.1")
        client = {"endpoint_url": endpoint, "region_name": "us-east-1"}
        patch.setitem(
            fsspec.config.conf, "s3", {"key": "a", "secret": "b", "client_kwargs": client}
        )
        try:
            wait_for(made)
            yield "s3://holters"
        finally:
            server.kill()


def test_a_store_is_built_extended_and_analysed_where_it_lies(
    bucket, database, analysed, store, tmp_path
):
    url = f"{bucket}/study/beats.zarr"
    twaxr.ingest(database / "brief", url)
    ds = twaxr.ingest(database, url)
    xr.testing.assert_identical(ds.sel(store.coords).compute(), store.compute())
    twaxr.ingest(database, url, overwrite=True)
    twaxr.analyze(url, tmp_path)
    assert_same_results(tmp_path, analysed)


def test_a_second_writer_and_a_lost_object_are_noticed(bucket, database, tmp_path):
    url = f"{bucket}/other.zarr"
    for folder in ("", "ecg/c/"):  # as a console marks them
        fsspec.filesystem("s3").call_s3("put_object", Bucket="holters", Key=f"other.zarr/{folder}")
        if not folder:
            assert not Location.of(url).names()
            twaxr.ingest(database / "brief", url)
    with locked(Location.of(url)), pytest.raises(twaxr.StoreError, match="Another twaxr"):
        twaxr.ingest(database / "plain", url)
    Location.of(f"{url}/ecg/c/0/0/0/0").remove()
    assert "lost the file" in twaxr.analyze(url, tmp_path).reason[0]


def test_wrong_urls_get_a_reason(bucket, database, tmp_path):
    with pytest.raises(twaxr.StoreError, match="does not exist"):
        twaxr.open_store(f"{bucket}/nothing.zarr")
    with pytest.raises(twaxr.StoreError, match="cannot be written"):
        twaxr.ingest(database / "brief", "s3://no-such-bucket/s.zarr")
    with pytest.raises(twaxr.StoreError, match="Protocol not known"):
        twaxr.open_store("s4://holters/s.zarr")
    with pytest.raises(twaxr.UsageError, match="Results go into a local folder"):
        twaxr.analyze(database, f"{bucket}/out")
