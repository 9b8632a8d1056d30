import json

import numpy as np
import pandas as pd
import pytest

import floodmark
from floodmark import InputError
from floodmark.formats.study_file import read_study_part
from floodmark.spatial import run_study
from floodmark.spatial.event_files import write_events
from floodmark.spatial.records import read_gauges
from floodmark.spatial.settings import SpatialStudy


def read(path):
    return read_gauges(read_study_part(path, SpatialStudy).spatial, path)


def test_the_command_writes_the_event_set_without_losses(study, cli, flows, tmp_path):
    named = flows.rename(columns={"A": "007", "B": "<b>&, Co"})
    path = study('network = "edges.csv"', table=named, edges="upstream,downstream\n007,C\nC,D\n")
    cli("spatial", path, "--out", tmp_path / "out")
    catalogue, observed = (
        pd.read_csv(tmp_path / "out" / f"{n}.csv") for n in ("catalogue", "observed")
    )
    assert list(catalogue) == ["year", *named] and list(observed) == ["date", *named]
    assert (catalogue.year.min(), catalogue.year.max()) == (1, 300)
    np.testing.assert_array_equal(observed[named.columns].max(), named.max())
    result = json.loads((tmp_path / "out" / "result.json").read_text())
    assert result["events_per_year"] == len(catalogue) / 300
    assert result["diagnostics"]["spearman_error"]["mean_absolute"] < 0.05
    assert "<b>&" not in (tmp_path / "out" / "report.html").read_text()


def test_check_reads_every_input_of_a_spatial_study(study, flows):
    (lines,) = floodmark.check(study("")).values()
    assert lines[0].startswith(f"{flows.shape[1]} sites")
    assert "300 years, without losses" in lines[1]
    with pytest.raises(InputError, match="'Z' is not a site"):
        floodmark.check(study('network = "edges.csv"', edges="upstream,downstream\nZ,C\n"))


def test_events_are_written_to_five_digits(tmp_path):
    usual = np.array([0, -1, 1, 1.23456, 99.99999, -0.0123, 1e6])
    columns = {f"times {size}": usual * size for size in (1e-9, 1, 300, 1e7)}
    write_events(tmp_path / "events.csv", np.arange(7) * 5000, columns)
    found = pd.read_csv(tmp_path / "events.csv")
    assert found.year.tolist() == list(range(0, 35_000, 5000))
    for name, values in columns.items():
        np.testing.assert_allclose(found[name], values, atol=1e-4 * values[2])


def test_untidy_records_read_the_same(study, flows):
    flows = flows[:1500].copy()
    flows.iloc[100:200, 1] = np.nan
    clean = read(study(table=flows)).table
    np.testing.assert_array_equal(clean, flows)
    assert clean.index[0] == flows.index[0]
    untidy = pd.concat([flows, flows[:50]]).fillna(-9999).sample(frac=1, random_state=0)
    assert read(study(table=untidy)).table.equals(clean)
    for zone in ("Europe/Berlin", "Pacific/Auckland", "America/Los_Angeles"):
        assert read(study(f'timezone = "{zone}"', table=flows)).table.equals(clean)
    for hours in (7, 12, 18):
        assert read(study(table=flows.shift(hours, "h"))).table.equals(clean)
    hourly = pd.concat([flows.shift(10, "h") / 2, flows.shift(18, "h"), flows.shift(26, "h") / 3])
    assert read(study(table=hourly)).table.equals(clean)


def test_one_file_for_each_gauge_in_mixed_units(study, flows, tmp_path):
    (tmp_path / "gauges").mkdir()
    flows.A.rename("flow_m3_s").to_csv(tmp_path / "gauges" / "A.csv")
    (flows.B[500:] / 0.3048**3).rename("flow (cfs)").to_csv(tmp_path / "gauges" / "B.csv")
    for records in ('"gauges"', '{ A = "gauges/A.csv", B = "gauges/B.csv" }'):
        found = read(study(records=records))
        assert (found.unit, list(found.table)) == ("m3/s", ["A", "B"])
        np.testing.assert_allclose(found.table.B.dropna(), flows.B[500:])
    flows.C.rename("flow").to_csv(tmp_path / "gauges" / "C.csv")
    with pytest.raises(InputError, match="these do not: C"):
        read(study(records='"gauges"'))


@pytest.mark.parametrize(
    ("change", "keys", "words"),
    [
        (lambda f: f.assign(B=np.nan), "", "site 'B'.*empty"),
        (lambda f: f.assign(B=3.0), "", "site 'B'.*never changes"),
        (lambda f: f.set_axis(list("AABC"), axis=1), "", "more than one column"),
        (lambda f: f.rename(columns={"C": "year"}), "", "cannot be called 'year'"),
        (lambda f: pd.concat([f, f[:1] + 1]), "", "line 3002.*line 2"),
        (lambda f: f.assign(A=f.A.where(f.A.max() > f.A, 8e5)), "", "next largest"),
        (lambda f: f[:300], "", "too short"),
        (lambda f: f[["A"]], "", "only 1 site"),
        (lambda f: f, "yaers = 3", "Did you mean 'years'"),
        (lambda f: f, 'network = "edges.csv"', "line 2.*'Z' is not a site"),
    ],
)
def test_faulty_input_is_named(study, flows, change, keys, words):
    with pytest.raises(InputError, match=words):
        run_study(study(keys, table=change(flows[:3000]), edges="upstream,downstream\nA,Z\n"))


def test_a_dead_gauge_is_a_gap(study, flows):
    table = flows.copy()
    table.loc["1990":"1992", "B"] = 0
    records = read(study(table=table))
    assert records.table["B"].isna().sum() == 1096
    assert any(note.startswith("Site 'B': a run of zeros") for note in records.notes)


def test_a_table_without_a_header_is_refused(study, flows, tmp_path):
    path = study()
    flows.to_csv(tmp_path / "flows.csv", header=False)
    with pytest.raises(InputError, match="no header"):
        read(path)


@pytest.mark.slow
def test_rivers_and_coast_flood_together(study, flows, tmp_path):
    flows = flows[:2200]
    hours = np.arange(24 * len(flows))
    surge_m = np.repeat(flows.A.to_numpy(), 24) / 2000
    keys = ""
    for name, tide_m, km in (("North", 1.0, 0), ("South", 2.0, 40)):
        level_m = tide_m * np.cos(2 * np.pi * hours / 12.4206012) + surge_m
        times = pd.date_range("1980-01-01 09:00", periods=len(hours), freq="h", name="time")
        pd.Series(level_m.round(3), times, name="level_m").to_csv(tmp_path / f"{name}.csv")
        keys += f'[[spatial.coast]]\nname = "{name}"\nfile = "{name}.csv"\ndistance_km = {km}\n'
    keys += '[[spatial.point]]\nname = "Bay"\nrule = "coast"\ndistance_km = 10\n'
    keys += '[spatial.loss]\ntables = "losses.csv"\nresamples = 0'
    result = run_study(study(keys, table=flows, losses="site,load,loss\nBay,1.5,1\n"))
    events, levels = result.catalogue.frame(), result.points
    assert events.A.corr(events.North, "spearman") > 0.8
    np.testing.assert_allclose(levels["South_level_m"] - events.South, 2.0, atol=0.12)
    between = 0.75 * levels["North_level_m"] + 0.25 * levels["South_level_m"]
    np.testing.assert_allclose(levels["Bay_level_m"], between)
    assert result.loss.fitted.ead == pytest.approx((between >= 1.5).sum() / 300)


@pytest.mark.slow
def test_the_danube(data, tmp_path):
    folder, path = data / "danube", tmp_path / "study.toml"
    records, network = folder / "discharge_daily.csv", folder / "flow_edges.csv"
    path.write_text(f"[spatial]\nrecords = '{records}'\nnetwork = '{network}'\nyears = 3000\n")
    result = run_study(path)
    daily, observed = pd.read_csv(records, index_col=0, parse_dates=True), result.model.observed
    for days in (
        ("1999-05-18", "1999-05-30"),
        ("2002-08-10", "2002-08-18"),
        ("2005-08-20", "2005-08-30"),
    ):
        event = observed[slice(*days)]
        assert len(event) == 1
        assert (event.iloc[0] >= daily[slice(*days)].max()).mean() > 0.9
    found = result.summary()["diagnostics"]
    assert found["spearman_error"]["mean_absolute"] < 0.05
    assert all(found["joint_tail_error"][q]["mean_absolute"] < 0.05 for q in ("0.9", "0.95"))
    assert found["largest_10y_error"] < 0.1
