"""One writer at a time.

In a folder the operating system holds the lock, and lets go when its process ends. An object store
has no locks, so there a file names the holder, and expires a minute after it was last renewed.
"""

import json
import os
import socket
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from twaxr.model.errors import StoreError
from twaxr.runtime.locks import BusyError, exclusively
from twaxr.store.location import Location, is_url

LOCK_NAME = ".twaxr-lock"

_RENEW_S = 10
_EXPIRY_S = 60
_SETTLE_S = 0.5
_BUSY = "is writing there; wait for it, or choose another output."


def locked(folder: Location) -> AbstractContextManager[None]:
    """Hold the lock of a folder, or raise a `StoreError` if another does."""
    return (_leased if is_url(folder.address) else _held)(folder / LOCK_NAME)


@contextmanager
def _held(file: Location) -> Iterator[None]:
    with ExitStack() as stack:
        with file.explained("written"):
            try:
                stack.enter_context(exclusively(Path(file.address), wait=False))
            except BusyError:
                raise StoreError(f"Another twaxr {_BUSY}") from None
        yield


@contextmanager
def _leased(file: Location) -> Iterator[None]:
    own = {"host": socket.gethostname(), "pid": os.getpid(), "id": uuid.uuid4().hex}
    done = threading.Event()

    def claim() -> bytes:
        return json.dumps(own | {"at": time.time()}).encode()

    def renew() -> None:
        while not done.wait(_RENEW_S):
            with suppress(StoreError):  # the writer itself will report it
                file.write(claim())

    if not ((holder := _holder(file)) and time.time() - holder["at"] < _EXPIRY_S):
        if file.exists():
            file.write(claim())
        elif not file.create(claim()):
            raise StoreError(f"Another twaxr {_BUSY}")
        # A server may ignore the condition of `create`, so see whose claim has stayed.
        time.sleep(_SETTLE_S)
        holder = _holder(file) or own
    if holder.get("id") != own["id"]:
        raise StoreError(
            f"Another twaxr (process {holder['pid']} on {holder['host']}) {_BUSY} "
            f"If it has died, wait a minute or delete {file}."
        )
    renewer = threading.Thread(target=renew, daemon=True)
    renewer.start()
    try:
        yield
    finally:
        done.set()
        renewer.join()
        with suppress(StoreError):
            file.remove()


def _holder(file: Location) -> Any:
    with suppress(ValueError):
        return json.loads(file.read() or b"")
    return None
