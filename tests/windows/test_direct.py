"""Beats that come unchanged from a store are read by the tasks that use them."""

import numpy as np
import pytest
import xarray as xr

import twaxr
from twaxr.store.catalogue import Catalogue, new_entry
from twaxr.store.lazy import some_records, source_of
from twaxr.store.location import Location
from twaxr.store.read import open_all_records
from twaxr.windows import sliding


def test_a_day_makes_few_tasks(tmp_path):
    catalogue = Catalogue(Location.of(tmp_path), open_all_records)
    entry = new_entry(n_beats=110_000, leads=("II", "V5"), complete=True)
    catalogue.add(dict.fromkeys("abc", entry))
    catalogue.commit()
    assert len(twaxr.open_store(tmp_path).twa.gls().__dask_graph__()) < 3 * 140


@pytest.mark.parametrize("name", ["gls", "mma", "demodulation"])
def test_runs_of_any_length_give_what_other_chunks_give(store, name, monkeypatch):
    expected = getattr(twaxr, name)(store.assign(ecg=store.ecg.chunk(beat=3000))).compute()
    monkeypatch.setattr(sliding, "_RUN_LEAD_BEATS", 1)
    monkeypatch.setattr(sliding, "_SHORTEST_RUN", 1001)
    xr.testing.assert_identical(getattr(twaxr, name)(store).compute(), expected)


def test_changed_beats_are_not_read_from_the_store(store):
    assert source_of(store.ecg.data)
    for changed in (
        2 * store.ecg,
        store.ecg.isel(record=[1, 0]),
        store.ecg.chunk(beat=100),
        store.ecg.persist(),
    ):
        assert source_of(changed.data) is None
    masked = store.assign(usable=store.usable & (store.beat >= 4000))
    judged = masked.twa.gls()[["status", "last_beat"]].compute()
    assert judged.last_beat.where(judged.status == 1).min() > 4000


@pytest.mark.parametrize("slots", [[1], [3, 0], [0, 1, 2, 3]])
def test_some_records_equal_a_selection(store, slots):
    part = some_records(store, np.array(slots))
    xr.testing.assert_identical(part.compute(), store.sel(part.coords).compute())
    assert part.sizes["beat"] == part.n_beats.max()
    assert part.has_lead.any("record").all()
