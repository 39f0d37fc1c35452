"""Parquet."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from twaxr.io import limits
from twaxr.io.containers.arrays import BLOCK_VALUES, head_of_blocks, library
from twaxr.io.containers.decoding import as_numbers
from twaxr.io.containers.signals import seconds_after
from twaxr.io.tables.head import Head, NoTableError
from twaxr.io.tables.names import Heading
from twaxr.io.tables.statements import stated_unit
from twaxr.io.units import decode
from twaxr.model.errors import RecordError
from twaxr.model.schema import Array


@contextmanager
def opened(path: Path) -> Iterator[Head]:
    """Its numbers, times and durations. The schema's metadata may state the rate and the unit."""
    arrow, parquet = library("pyarrow", "parquet"), library("pyarrow.parquet", "parquet")
    kinds = arrow.types
    try:
        with parquet.ParquetFile(path) as file:
            schema, n_rows, headings = file.schema_arrow, file.metadata.num_rows, {}
            stated = (schema.metadata or {}).items()
            lines = [f"{decode(key)}: {decode(value[:80])}" for key, value in stated]
            for field in schema:
                if kinds.is_temporal(field.type) and not kinds.is_date(field.type):
                    headings[field.name] = Heading("time", "s")
                elif kinds.is_integer(field.type) or kinds.is_floating(field.type):
                    own = Heading.of(field.name)
                    unit = own.unit or stated_unit(lines) * (not own.tells_time)
                    headings[field.name] = Heading(own.name, unit)
            if not (headings and n_rows):
                raise NoTableError("It has no column of numbers; name a recording.")
            limits.require_unpackable(n_rows * len(headings), path.stat().st_size)
            blocks = lambda: _blocks(file, list(headings))  # noqa: E731
            yield head_of_blocks(list(headings.values()), lines, blocks, n_rows, [])
    except arrow.ArrowException as error:
        raise RecordError(f"{path.name} is no whole Parquet file ({error}).") from None


def _blocks(file: Any, names: list[str]) -> Iterator[Array]:
    origins: dict[str, Any] = {}
    for batch in file.iter_batches(BLOCK_VALUES // len(names), columns=names, use_threads=False):
        columns = {name: batch[name].to_numpy(zero_copy_only=False) for name in names}
        for name, values in columns.items():
            if values.dtype.kind == "O":  # times of day
                values = np.array([f"1970-01-01T{t}" if t else "NaT" for t in values], "M8[us]")
            if values.dtype.kind in "mM":
                columns[name] = seconds_after(origins.setdefault(name, values[0]), values)
        yield np.column_stack(list(map(as_numbers, columns.values())))
