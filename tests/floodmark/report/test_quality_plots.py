import numpy as np

from floodmark.demo.weather import hourly_records
from floodmark.events import read_event_set
from floodmark.report.event_plots import write_event_report
from floodmark.report.quality_plots import close_ups, overview


def test_each_finding_has_its_dates_its_action_and_its_mark(tmp_path):
    sea = hourly_records(6, np.random.default_rng(3))[0]
    sea.loc[2400:2591, "level_m"] = 1.7
    sea.loc[40_000:, "level_m"] += 0.3
    sea.to_parquet(tmp_path / "<b>.parquet")
    study = '[records.sea_level]\nfile = "<b>.parquet"\n[events]\ncount = 100\n'
    (tmp_path / "study.toml").write_text(study)
    events = read_event_set(tmp_path / "study.toml")
    findings = events.summary()["records"]["sea level"]["findings"]
    assert [(one["kind"], one["start"][:10], one["action"]) for one in findings] == [
        ("flat run", "2019-04-11", "left out"),
        ("datum step", "2023-07-25", "corrected"),
    ]
    (record,) = events.evidence.records
    marks = [line.get_xdata()[0] for line in overview(record).axes[0].lines]
    np.testing.assert_allclose(marks, (record.first_hour + np.array([2495.5, 40_000])) / 24)
    assert [number for number, _, _ in close_ups(record)] == [1, 2]
    write_event_report(events, tmp_path / "events.html")
    page = (tmp_path / "events.html").read_text()
    assert "<td>1. Flat run</td><td>2019-04-11 to 2019-04-18</td>" in page
    assert 'alt="Chart: 2. Datum step, corrected"' in page
    assert "<b>.parquet" not in page
