"""One writer at a time."""

import json
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pytest
from fsspec.implementations.memory import MemoryFileSystem

import twaxr
from tests.helpers import wait_for
from twaxr.store import lock
from twaxr.store.location import Location


class Refusal(Exception):
    """As botocore tells of an HTTP status."""

    def __init__(self, status):
        self.response = {"ResponseMetadata": {"HTTPStatusCode": status}}


@pytest.fixture
def bucket(tmp_path, monkeypatch):
    monkeypatch.setattr(lock, "_SETTLE_S", 0.05)
    return Location.of(f"memory://{tmp_path.name}")


def test_racing_writers_never_overlap(tmp_path):
    inside, most = [], []

    def write(_):
        with suppress(twaxr.StoreError), lock.locked(Location.of(tmp_path)):
            inside.append(None)
            time.sleep(0.002)
            most.append(len(inside))
            inside.pop()

    with ThreadPoolExecutor(6) as pool:
        list(pool.map(write, range(120)))
    assert (max(most), list(tmp_path.iterdir())) == (1, [])


def test_what_a_dead_writer_left_holds_nothing(tmp_path):
    (tmp_path / lock.LOCK_NAME).write_text(json.dumps({"pid": 1, "at": time.time()}))
    with lock.locked(Location.of(tmp_path)):
        assert (tmp_path / lock.LOCK_NAME).exists()


def test_a_lease_holds_until_it_is_no_longer_renewed(bucket, monkeypatch):
    file = bucket / lock.LOCK_NAME
    file.write(json.dumps({"host": "elsewhere", "pid": 1, "at": time.time() - 30}).encode())
    with pytest.raises(twaxr.StoreError, match="on elsewhere"), lock.locked(bucket):
        pass
    monkeypatch.setattr(lock, "_EXPIRY_S", 20)
    monkeypatch.setattr(lock, "_RENEW_S", 0.01)
    with lock.locked(bucket):
        claim = file.read()
        wait_for(lambda: file.read() != claim)
    assert not file.exists()


@pytest.mark.parametrize("refuses", [True, False])
def test_a_server_may_refuse_or_ignore_conditional_writes(bucket, monkeypatch, refuses):
    plain = MemoryFileSystem.pipe_file

    def pipe_file(self, path, value, mode="overwrite"):
        if refuses and mode == "create":
            raise OSError from Refusal(501)
        plain(self, path, value)

    monkeypatch.setattr(MemoryFileSystem, "pipe_file", pipe_file)
    with lock.locked(bucket), pytest.raises(twaxr.StoreError, match="Another"), lock.locked(bucket):
        pass


@pytest.mark.parametrize(
    ("status", "words"), [(409, "Another"), (412, "Another"), (503, "cannot be")]
)
def test_a_write_that_lost_the_race_is_not_repeated(bucket, monkeypatch, status, words):
    modes = []

    def pipe_file(self, path, value, mode="overwrite"):
        modes.append(mode)
        raise OSError from Refusal(status)

    monkeypatch.setattr(MemoryFileSystem, "pipe_file", pipe_file)
    with pytest.raises(twaxr.StoreError, match=words), lock.locked(bucket):
        pass
    assert modes == ["create"]
