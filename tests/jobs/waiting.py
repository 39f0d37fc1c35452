"""A job that a test can catch in the middle of a record."""

import time
from pathlib import Path

from twaxr.io.archives import unpacked


def waiting(store, leads, settings, records, split):
    with unpacked(records[0].file):
        Path("unpacked").touch()
        time.sleep(120)
