import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from typer.testing import CliRunner

import twaxr
from twaxr.cli import app
from twaxr.evaluation import ischaemia_study, relate_to_ischaemia
from twaxr.simulation import Alternans, Dipole, Ischaemia, simulate, to_wfdb

BEATS = xr.Dataset(
    {"time": (("record", "beat"), np.tile(np.arange(1000) + 0.5, (2, 1)))},
    {"record": ["a", "b"], "lead": ["I", "II"]},
)
COUNTS = ["i", "a", "a_i", "i_a"]


def relate(st_t, episodes, **options):
    place = ["record", "lead", "start_s", "end_s"]
    st_t = pd.DataFrame(st_t, columns=[*place, "kind", "deviation_uv"])
    found = pd.DataFrame(episodes, columns=[*place, "amplitude_uv"])
    return relate_to_ischaemia(st_t, found, BEATS, **options)


def test_counts_by_episodes_and_by_beats():
    st_t = [
        ("a", "I", 100, 200, "ST", -250),
        ("a", "I", 150, 300, "T", 900),  # joins the first
        ("a", "II", 100, 200, "T", 300),
        ("b", "I", 0, 50, "ST", 100),
    ]
    found = [("a", "I", 90, 110, 40), ("a", "I", 250, 260, 70), ("b", "II", 10, 20, 30)]
    tables = relate(st_t, found)
    assert tables.overlap[COUNTS].values.tolist() == [[3, 3, 2, 1], [350, 40, 20, 20]]
    assert tables.overlap.a_i_share.tolist() == pytest.approx([2 / 3, 0.5])
    assert tables.overlap.i_a_share.tolist() == pytest.approx([1 / 3, 20 / 350])
    np.testing.assert_array_equal(
        tables.ischaemic_episodes[["n_beats", "st_deviation_uv", "alternans_uv"]],
        [[200, 250, 70], [100, np.nan, np.nan], [50, 100, np.nan]],
    )
    assert tables.alternans_episodes.ischaemic.tolist() == [True, True, False]
    assert tables.records[COUNTS].values.tolist() == [[2, 2, 2, 1], [1, 1, 0, 0]]
    together = relate(st_t, found, per_lead=False)
    assert together.overlap[COUNTS].values.tolist() == [[2, 3, 3, 2], [250, 40, 30, 30]]


@given(st.integers(0, 1000))
def test_groups_and_regression_are_scipys(seed):
    rng = np.random.default_rng(seed)
    st_uv, sizes_uv = rng.uniform(100, 500, 12), rng.uniform(20, 90, 10)
    st_t = [("a", "I", 50 * n, 50 * n + 20, "ST", uv) for n, uv in enumerate(st_uv)]
    found = [("ab"[n >= 7], "I", 50 * n, 50 * n + 9, uv) for n, uv in enumerate(sizes_uv)]
    tables = relate(st_t, found)
    for row, values in zip(tables.groups.itertuples(), (sizes_uv, st_uv), strict=True):
        test = stats.ttest_ind(values[:7], values[7:], equal_var=False)
        ours = row.p_value, row.difference_low_uv, row.difference_high_uv, row.other_sem_uv
        assert ours == pytest.approx(
            (test.pvalue, *test.confidence_interval(), stats.sem(values[7:]))
        )
    line, r = stats.linregress(st_uv[:7], sizes_uv[:7]), stats.pearsonr(st_uv[:7], sizes_uv[:7])
    ours = tables.regression[["slope", "intercept_uv", "r", "p_value", "r_low", "r_high"]].values[0]
    assert ours == pytest.approx([*line[:4], *r.confidence_interval()])


def test_no_episodes_give_blanks_and_strangers_an_error():
    tables = relate([], [])
    assert not tables.overlap[COUNTS].any(axis=None)
    assert tables.groups.p_value.isna().all()
    assert tables.regression.r.isna().all()
    with pytest.raises(twaxr.UsageError, match="lead V5, which is not in beats"):
        relate([], [("a", "V5", 0, 9, 50)])


@pytest.fixture(scope="module")
def annotated(tmp_path_factory):
    """Alternans of half the ST shift in three records, outside it in one, and none in another."""
    folder = tmp_path_factory.mktemp("annotated")
    cases = [(400, 200, 100), (600, 300, 100), (800, 400, 100), (200, 250, 15), (300, 0, 100)]
    for n, (st_uv, size_uv, start_s) in enumerate(cases):
        ds = simulate(
            Dipole(duration_s=180, fs=250, leads=["X", "Z"]),
            alternans=Alternans(episodes_s=[(start_s, start_s + 40)], lead_gains={"X": 1}),
            alternans_uv=size_uv,
            ischaemia=Ischaemia(st_uv=st_uv, start_s=70, end_s=170),
            snr_db=30,
            seed=n,
        )
        to_wfdb(ds, folder / str(n))
    return folder


def test_the_study_finds_what_was_simulated(annotated, tmp_path):
    tables = ischaemia_study(annotated, tmp_path, parameters={"gates": False})
    assert tables.overlap.loc[0, COUNTS].tolist() == [10, 4, 3, 3]
    assert tables.overlap.loc[1, "a"] == pytest.approx(4 * 40 * 80 / 60, rel=0.15)
    assert tables.regression.slope.item() == pytest.approx(0.5, abs=0.03)
    assert tables.groups.overlapping_mean_uv.tolist() == pytest.approx([300, 600], rel=0.12)
    saved = pd.read_csv(tmp_path / "ischaemia_overlap.csv")
    pd.testing.assert_frame_equal(saved, tables.overlap, check_dtype=False)


def test_the_command_reports_a_bad_record_and_guards_its_output(annotated, tmp_path):
    (bare,) = to_wfdb(simulate(Dipole(duration_s=10), name="bare"), tmp_path / "more")
    bare.with_suffix(".atr").unlink()
    to_wfdb(simulate(Dipole(duration_s=10), name="brief"), tmp_path / "more/b")

    def run(*options, sources=(annotated / "0", tmp_path / "more")):
        arguments = ["ischaemia", *sources, "-o", tmp_path / "out", *options]
        return CliRunner().invoke(app, list(map(str, arguments)))

    result = run("--any-lead", "--no-gates", "--set", "threshold_uv=30")
    assert result.exit_code == 1
    assert result.stdout.splitlines()[1].split() == ["episodes", "1", "1", "100.0%", "100.0%"]
    assert "1 record(s) counted, 2 left out" in result.output
    records = pd.read_csv(tmp_path / "out/ischaemia_records.csv")
    assert sorted(records.status) == ["error", "inconclusive", "ok"]
    assert records.i.isna().sum() == 2
    for options, sources, words in [
        ((), [annotated], "--overwrite"),
        (("--overwrite", "--method", "all"), [annotated], "method must be"),
        (("--overwrite", "--first-signal", "1"), [annotated], "--first-signal 0"),
        (("--overwrite",), [tmp_path / "more"], "mark no ST or T episode"),
        (("--overwrite",), [bare], "No record can be read"),
    ]:
        refused = run(*options, sources=sources)
        assert (refused.exit_code, words in refused.output) == (2, True)
    assert run("--overwrite", "--method", "gls", sources=[annotated / "0"]).exit_code == 0


def test_the_papers_study_gives_its_table_and_figures(annotated, tmp_path):
    arguments = [
        "ischaemia",
        str(annotated / "0"),
        "-o",
        str(tmp_path),
        "--as-published",
        "--figures",
    ]
    lines = [line.split() for line in CliRunner().invoke(app, arguments).stdout.splitlines()]
    ours, published = (line for line in lines if line[:1] == ["episodes"])
    assert (ours[1:], published[1:3]) == (["2", "1", "100.0%", "50.0%"], ["392", "148"])
    drawn = sorted(path.name for path in tmp_path.rglob("*.png"))
    assert (len(drawn), drawn[0][-6:], drawn[1]) == (2, "_X.png", "ischaemia_regression.png")


def test_events_count_by_their_kind_and_without_a_lead_in_each_of_the_records():
    rows = [("a", 0, 50, "st", None, -200), ("b", 0, 50, "ST", None, 300)]
    rows += [
        ("a", 100, 150, "T", "I", 500),
        ("a", 200, 250, "rtst", "I", 1),
        ("b", 0, 9, "VT", None, 1),
    ]
    rows += [("b", 500, 600, "T", None, np.nan)]  # trigeminy
    events = pd.DataFrame(rows, columns=["record", "start_s", "end_s", "kind", "lead", "value"])
    found = pd.DataFrame(
        {"record": ["a"], "lead": "II", "start_s": 9, "end_s": 30, "amplitude_uv": 50}
    )
    beats = BEATS.assign(has_lead=(("record", "lead"), [[True, True], [False, True]]))
    episodes = relate_to_ischaemia(events, found, beats).ischaemic_episodes.fillna(0)
    assert episodes[["record", "lead", "st_deviation_uv", "alternans_uv"]].values.tolist() == [
        ["a", "I", 200, 0], ["a", "I", 0, 0], ["a", "II", 200, 50], ["b", "II", 300, 0],
    ]  # fmt: skip
    assert relate_to_ischaemia(events, found, beats, per_lead=False).overlap.i[0] == 3


def test_the_episodes_may_come_from_a_table_and_names_stay_text(annotated, tmp_path):
    shutil.copytree(annotated / "0", tmp_path / "in/=1+1")
    (name,) = twaxr.read_events(tmp_path / "in").record.unique()
    table = tmp_path / "episodes.csv"

    def run(row):
        table.write_text(f"record;start_s;end_s;kind;value\n{row}\n")
        arguments = ["ischaemia", tmp_path / "in", "-o", tmp_path / "out", "--events", table]
        return CliRunner().invoke(app, [*map(str, arguments), "--no-gates"])

    assert "line 2: the record 'x'" in run("x;1:10;2:50;st;-400").output
    assert "no event of kind ST or T" in run(f"{name};1:10;2:50;VT;").output
    assert not (tmp_path / "out").exists()
    lines = run(f"'{name};1:10;2:50;st;-400").stdout.splitlines()
    assert lines[1].split() == ["episodes", "2", "1", "100.0%", "50.0%"]
    for own in ("records", "ischaemic_episodes", "alternans_episodes"):
        assert set(pd.read_csv(tmp_path / f"out/ischaemia_{own}.csv").record) == {f"'{name}"}
