"""Draw each record's strongest detection, to see whether even and odd beats really differ.

python -m benchmarks.patients PICTURE.png [DATABASE/RECORD ...]

By default the patients of the QT Database in the folder TWAXR_DATA.
"""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr

import twaxr
from benchmarks.cases import data


def draw(axes: np.ndarray, beats: xr.Dataset, window: xr.Dataset) -> None:
    """Even and odd beats, their plain difference beside the estimate, and the beats in turn."""
    lead = window["lead_amplitude"].idxmax().item()
    beats = beats.sel(
        lead=lead, beat=slice(window["first_beat"].item(), window["last_beat"].item())
    )
    ecg = beats["ecg"].where(beats["usable"]).sel(sample=slice(None, 600)).compute()
    even, odd = (ecg.where(ecg["beat"] % 2 == parity) for parity in (0, 1))
    for own, colour in ((even, "C0"), (odd, "C1")):
        axes[0].plot(ecg["sample"], own.T, colour, linewidth=0.4, alpha=0.6)
    axes[0].set_title(f"{window['record'].item()} {lead}: p = {window['p_value'].item():.0e}")
    axes[1].plot(ecg["sample"], even.mean("beat") - odd.mean("beat"), "grey", label="even - odd")
    waveform = window["waveform"].sel(lead=lead, sample=ecg["sample"])
    axes[1].plot(ecg["sample"], waveform, "black", label="gls")
    axes[1].legend()
    peak = abs(waveform).idxmax().item()
    for own, style in ((ecg, "k-"), (even, "C0o"), (odd, "C1o")):
        axes[2].plot(beats["time"], own.sel(sample=peak), style, linewidth=0.5, markersize=4)
    axes[2].set_title(f"µV at {peak:.0f} ms, against seconds")


if __name__ == "__main__":
    patients = [*data("qtdb").glob("sele*.hea"), *data("qtdb").glob("sel[34]*.hea")]
    with TemporaryDirectory() as folder:
        ds = twaxr.ingest(list(map(data, sys.argv[2:])) or patients, Path(folder, "beats.zarr"))
        result = ds.twa.gls().compute()
        print(result.twa.records()[["record", "detected", "p_value", "amplitude_uv", "lead"]])
        found = result["record"].values[result["record_detected"].values]
        _, grid = plt.subplots(len(found), 3, figsize=(18, 3.5 * len(found)), squeeze=False)
        for axes, record in zip(grid, found, strict=True):
            own = result.sel(record=record)
            draw(axes, ds.sel(record=record), own.sel(window=own["peak_window"].item()))
    plt.tight_layout()
    plt.savefig(sys.argv[1], dpi=80)
