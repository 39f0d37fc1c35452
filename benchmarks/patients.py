"""Draw each record's strongest detection, to see whether even and odd beats really differ.

python -m benchmarks.patients PICTURE.png [DATABASE/RECORD ...]

By default the patients of the QT Database in the folder TWAXR_DATA.
"""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import matplotlib.pyplot as plt

import twaxr
from benchmarks.cases import data

PLOTS = twaxr.plot.even_odd, twaxr.plot.difference, twaxr.plot.beat_map

if __name__ == "__main__":
    patients = [*data("qtdb").glob("sele*.hea"), *data("qtdb").glob("sel[34]*.hea")]
    with TemporaryDirectory() as folder:
        ds = twaxr.ingest(list(map(data, sys.argv[2:])) or patients, Path(folder, "beats.zarr"))
        result = ds.twa.gls().compute()
        print(result.twa.records()[["record", "detected", "p_value", "amplitude_uv", "lead"]])
        found = result["record"].values[result["record_detected"].values]
        size = {"figsize": (18, 3.5 * len(found)), "layout": "constrained"}
        _, grid = plt.subplots(len(found), 3, squeeze=False, **size)
        for axes, record in zip(grid, found, strict=True):
            for ax, draw in zip(axes, PLOTS, strict=True):
                draw(ds.sel(record=record), result, ax=ax)
    plt.savefig(sys.argv[1], dpi=80)
