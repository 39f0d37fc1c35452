"""Martinez 2000, Table 2 and Figure 2.

The European ST-T Database is not at hand. In its place are stretches of one lead of the Long-Term
ST Database in TWAXR_DATA/people/ischaemia, with their episodes in people/ischaemia-episodes.csv.
"""

from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

import twaxr
from benchmarks.cases import data
from benchmarks.papers.output import number, panels, percent, show, with_interval
from twaxr.evaluation import IschaemiaTables, ischaemia_study, relate_to_ischaemia

DETECTORS = {
    "As published": {"as_published": True},
    "Default": {},
    "gls": {"method": "gls"},
}
# Their baseline has a step every 2 s, which at 60 bpm looks like alternans.
STEPPED_TAPES = ("s20151", "s20161")
PUBLISHED_OVERLAP = (392, 148, "55.4", "12.0", 218814, 7317, "59.5", "2.0")
PUBLISHED_SIZES = ("91.1 / 71.3", "0.04", "355.1 / 199.3", "2e-05", "0.91", "-")


def run(quick: bool) -> Figure:
    """Print the tables, and draw alternans against ST deviation for each detector."""
    folder, table = data("people/ischaemia"), data("people/ischaemia-episodes.csv")
    headers = sorted(folder.glob("*.hea"))[:: 20 if quick else 1]
    events = twaxr.read_events(table)
    events = events[events["record"].isin([header.stem for header in headers])]
    studies, rows = {}, {}
    with TemporaryDirectory() as scratch:
        for name, options in DETECTORS.items():
            for file in Path(scratch).glob("ischaemia_*.csv"):  # the store is used again
                file.unlink()
            studies[name] = ischaemia_study(headers, scratch, events=events, **options)
        beats = twaxr.open_store(Path(scratch, "beats.zarr"))
        for name, study in studies.items():
            judged = study.records.query("status == 'ok'")["record"]
            rows[name] = _by_person(study, events, beats, judged)
            sound = judged[~judged.str.startswith(STEPPED_TAPES)]
            rows[f"{name}, without the stepped tapes"] = _by_person(study, events, beats, sound)
            print(f"{name}: {len(judged)} of {len(headers)} stretches could be judged.")
    print()
    show(
        "Table 2, in episodes and then in beats. The 95 % intervals resample people.",
        ["Detector", *["I", "A", "A_I / A, %", "I_A / I, %"] * 2, "Beats in ischaemia, %"],
        [["Published", *PUBLISHED_OVERLAP, "-"]]
        + [[name, *_overlap(own), percent(share)] for name, (own, share) in rows.items()],
    )
    show(
        "Mean sizes in uV, and Figure 2. Tests and intervals take episodes as independent.",
        [
            *("Detector", "Alternans with / without ischaemia", "p"),
            *("ST deviation with / without alternans", "p", "r", "Episodes / people in r"),
        ],
        [["Published", *PUBLISHED_SIZES]]
        + [[name, *_sizes(own)] for name, (own, _) in rows.items()],
    )
    figure, grid = panels(1, len(studies))
    for ax, (name, study) in zip(grid, studies.items(), strict=True):
        twaxr.plot.against_st_deviation(study.ischaemic_episodes, ax=ax).set_title(name)
    return figure


def _by_person(
    study: IschaemiaTables, events: pd.DataFrame, beats: xr.Dataset, records: pd.Series
) -> tuple[IschaemiaTables, float]:
    """The study of these records, and the share of all their beats that lie in ischaemia.

    s20161_46656 is of the person s2016, on their tape 1, from its second 46656. A person becomes
    the record, with tape after tape, so an episode that spans two stretches counts once.
    """
    records = list(records)
    shift_s = pd.Series({name: 1e6 * int(name[5]) + int(name[7:]) for name in records})

    def moved(table: pd.DataFrame) -> pd.DataFrame:
        own = table[table["record"].isin(records)]
        times = {end: own[end] + shift_s[own["record"]].to_numpy() for end in ("start_s", "end_s")}
        return own.assign(record=own["record"].str[:5], **times)

    time_s = beats["time"].sel(record=records).to_pandas().add(shift_s, axis=0).stack().dropna()
    people = time_s.groupby(time_s.index.get_level_values("record").str[:5])
    joined = pd.DataFrame({name: pd.Series(own.to_numpy()) for name, own in people})
    together = xr.Dataset({"time": (("beat", "record"), joined)}, {"record": list(joined)})
    tables = relate_to_ischaemia(
        moved(events), moved(study.alternans_episodes), together, per_lead=False
    )
    return tables, tables.overlap["i"][1] / len(time_s)


def _overlap(tables: IschaemiaTables) -> list[object]:
    return [
        cell
        for row in tables.overlap.to_dict("records")
        for cell in (
            row["i"],
            row["a"],
            *(with_interval(row, f"{n}_share") for n in ("a_i", "i_a")),
        )
    ]


def _sizes(tables: IschaemiaTables) -> list[str]:
    cells = []
    for row in tables.groups.to_dict("records"):
        means = (number(row[f"{group}_mean_uv"]) for group in ("overlapping", "other"))
        cells += [" / ".join(means), f"{row['p_value']:.1g}".replace("nan", "-")]
    line = tables.regression.iloc[0]
    n_people = tables.ischaemic_episodes.query("has_alternans")["record"].nunique()
    return [*cells, with_interval(line, "r", 1, 2), f"{line['n']:.0f} / {n_people}"]
