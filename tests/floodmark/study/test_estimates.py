import surrogate
from floodmark.demo import write_demo
from floodmark.events import read_event_set
from floodmark.study.estimates import estimate_outputs


def test_the_records_band_has_room_above_an_exponential_tail_that_a_gpd_would_cut_short(tmp_path):
    study = write_demo(tmp_path, case="river")
    study.write_text(study.read_text().replace("[events]", "[events]\nsampling = 'threshold'"))
    events = read_event_set(study)
    assert events.summary()["storms"]["severity_tail"]["family"] == "exponential"
    method = surrogate.Method(model=surrogate.models.GaussianProcess(engine="compiled"))
    points = events.catalogue[list(events.drivers)].to_numpy()
    learned = surrogate.learn(lambda rows: rows[:, 0], points, method=method, max_runs=8, batch=8)
    found = estimate_outputs(learned, ["rain"], events, resamples=30, seed=0, quiet=True)[0]["rain"]
    rare = found.return_periods_years == 100
    low, high = found.damage_record_band[:, rare] / found.damage[rare]
    # The scale of 122 exponential peaks is uncertain by 15%, and carries most of this level.
    assert low < 0.9
    assert high > 1.04
