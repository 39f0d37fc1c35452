"""Files of every released format must keep opening. Never rebuild the archives."""

import shutil
from pathlib import Path

import pytest
import xarray as xr

import twaxr
from twaxr.simulation.record import Simulation


@pytest.fixture
def format1(tmp_path):
    """The output for `with` (50 uV in V5), `short` and the unreadable `broken`, all simulated."""
    shutil.unpack_archive(Path(__file__).with_name("format1.zip"), tmp_path)
    return tmp_path


def test_a_store_of_format_1_opens_and_is_analysed(format1):
    ds = twaxr.open_store(format1 / "beats.zarr")
    assert ds.n_beats.to_series().to_dict() == {"broken": 0, "short": 15, "with": 70}
    records = ds.twa.gls().twa.records()
    assert records.status.tolist() == ["error", "inconclusive", "ok"]
    assert (records.lead[2], records.amplitude_uv[2]) == ("V5", pytest.approx(50, rel=0.05))


def test_a_store_of_format_1_can_be_extended(format1):
    before = twaxr.open_store(format1 / "beats.zarr").compute()
    header = Simulation(duration_s=60).write(format1, "new")
    after = twaxr.ingest(header, format1 / "beats.zarr")
    xr.testing.assert_identical(after.sel(before.coords).compute(), before)
    assert after.complete.sel(record="new")


def test_results_of_format_1_give_their_tables(format1):
    result = xr.load_dataset(format1 / "results.nc", group="gls")
    assert result.twa.records().status.tolist() == ["error", "inconclusive", "ok"]
    assert result.twa.windows().amplitude_uv.tolist() == pytest.approx([50], rel=0.05)
    assert result.twa.episodes().lead.tolist() == ["V5"]
    assert result.twa.records().limit_uv.isna().all()
    assert result.twa.episodes().p_value.isna().all()


def test_results_of_format_1_give_their_report(format1):
    assert '"lead":"V5"' in twaxr.write_report(format1).read_text("utf-8")


def test_what_is_written_today_is_still_format_1(format1, analysed):
    def declared(ds):
        return {name: (v.dims, v.dtype.kind, v.attrs.get("units")) for name, v in ds.items()}

    def flags(variable):
        values = variable.attrs.get("flag_masks", variable.attrs.get("flag_values"))
        return dict(zip(variable.flag_meanings.split(), values, strict=True)).items()

    old, new = (twaxr.open_store(out / "beats.zarr") for out in (format1, analysed))
    assert declared(old) == declared(new)
    assert old["sample"].identical(new["sample"])
    for name in ("beat_type", "rejection"):
        assert flags(old[name]) <= flags(new[name])
    for group in ("/", "gls"):
        old, new = (xr.load_dataset(out / "results.nc", group=group) for out in (format1, analysed))
        assert declared(old).items() <= declared(new).items()
