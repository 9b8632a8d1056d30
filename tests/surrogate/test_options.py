"""The audit, the tail target and two fidelities."""

import numpy as np
import pytest

import surrogate
from surrogate import Method, designs, models


def replay(learned_runs, events, **options):
    learner = surrogate.Learner(events, **options)
    for row, value, coarse in learned_runs:
        learner.tell([row], value, coarse=coarse)
    return learner


def test_the_audit_removes_the_bias_of_a_bad_model_and_its_interval_holds(events, damage):
    bad = Method(design=designs.Dissimilar(), model=models.Linear(), acquisition=None)
    truth = damage(events).mean()
    assert surrogate.learn(damage, events, method=bad, max_runs=8, batch=8).mean > 1.2 * truth
    audits = [
        surrogate.learn(damage, events, method=bad, max_runs=38, audit=30, batch=30, seed=seed)
        for seed in range(150)
    ]
    means = np.array([each.mean[0] for each in audits])
    low, high = np.array([each.interval()[:, 0] for each in audits]).T
    assert abs(means.mean() - truth) < 3 * means.std() / np.sqrt(len(means))
    assert 0.83 <= np.mean((low <= truth) & (truth <= high)) <= 0.97
    assert audits[0].mean == pytest.approx(audits[0].prediction.mean(axis=0))
    assert "audit of 30" in audits[0].notes[0]


def test_the_audit_follows_the_stop_and_survives_a_resume(events, damage, fast):
    options = {"method": fast, "tolerance": 0.05, "audit": 10, "max_runs": 60}
    plain = surrogate.learn(damage, events, method=fast, tolerance=0.05, max_runs=60)
    audited = surrogate.learn(damage, events, **options)
    assert audited.rows[: len(plain.rows)].tolist() == plain.rows.tolist()
    assert len(plain.rows) < len(audited.rows) <= len(plain.rows) + 10
    assert audited.stop_reason == "tolerance"
    assert (audited.prediction[audited.rows] == audited.values).all()

    learner = surrogate.Learner(events, **options)
    learner.tell(audited.rows[:-3], audited.values[:-3])
    assert learner.ask(9).tolist() == audited.rows[-3:].tolist()


def test_a_tail_target_sends_runs_to_that_level(events, damage, fast):
    level = np.quantile(damage(events), 0.98)
    aimed = surrogate.learn(damage, events, method=fast, max_runs=24, exceedance=0.02, batch=2)
    plain = surrogate.learn(damage, events, method=fast, max_runs=24, batch=2)
    near = [np.sum(np.abs(each.values / level - 1) < 0.2) for each in (aimed, plain)]
    assert near[0] > near[1]
    low, high = aimed.tail_interval(0.02)
    assert low <= np.quantile(damage(events), 0.98, method="inverted_cdf") <= high
    assert high - low < np.ptp(plain.tail_interval(0.02))


def test_coarse_runs_guide_fine_ones_without_lending_their_bias(events, damage, fast):
    def coarse(points):
        return 1.3 * damage(points + np.array([0.02, 0, 0]))

    options = {"method": fast, "max_runs": 10, "coarse_cost": 0.1}
    learner, told = surrogate.Learner(events, **options), []
    while len(rows := learner.ask(4)):
        for row, cheap in zip(rows, learner.is_coarse(rows), strict=True):
            told.append((row, (coarse if cheap else damage)(events[[row]]), cheap))
            learner.tell([row], told[-1][1])
    learned, truth = learner.result(), damage(events).mean()
    assert learner.done
    assert len(learned.rows) + 0.1 * len(learned.coarse_rows) <= 10
    assert set(learned.rows) < set(learned.coarse_rows)
    assert (learned.values == damage(events[learned.rows])).all()
    assert learned.mean == pytest.approx(truth, rel=0.02)
    assert learned.interval()[0] < truth < learned.interval()[1]
    assert learned.history[-1].coarse_runs == len(learned.coarse_rows)
    assert learned.predict(events).mean() == pytest.approx(truth, rel=0.02)
    assert learned.draws(20).mean() == pytest.approx(truth, rel=0.05)
    assert replay(told, events, **options).result().mean == learned.mean


@pytest.mark.parametrize("max_runs", [1, 3, 6])
@pytest.mark.parametrize("scale", [0.0, 1.0])
def test_two_fidelities_end_with_a_fine_run_on_any_budget(events, damage, max_runs, scale, fast):
    def simulate(points):
        return scale * damage(points)

    learned = surrogate.learn(
        simulate,
        events,
        coarse=simulate,
        coarse_cost=0.25,
        method=fast,
        max_runs=max_runs,
        batch=16,
    )
    assert learned.stop_reason == "budget"
    assert 1 <= len(learned.rows) + 0.25 * len(learned.coarse_rows) <= max_runs
    assert np.isfinite(learned.interval()).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"audit": 2}, "from 5"),
        ({"audit": 20, "max_runs": 20}, "under max_runs"),
        ({"audit": 9, "coarse_cost": 0.1}, "choose one"),
        ({"coarse_cost": 0.1, "method": "random"}, "'auto'"),
        ({"coarse_cost": 8}, "fraction"),
        ({"exceedance": 100}, "fraction"),
    ],
)
def test_options_that_cannot_work_are_refused(events, options, message):
    with pytest.raises(ValueError, match=message):
        surrogate.Learner(events, **options)


def test_margins_place_a_jump_that_the_outputs_alone_do_not(events, damage, fast, tmp_path):
    margins = events[:, 0] + events[:, 1] - 1.5
    truth = damage(events) + 2e7 * (margins[:, None] > 0)
    learner = surrogate.Learner(events, method=fast, max_runs=20)
    while len(rows := learner.ask(2)):
        learner.tell(rows, truth[rows], margins=margins[rows])
    told = learner.result()
    untold = surrogate.learn(
        lambda p: damage(p) + 2e7 * (p[:, :1] + p[:, 1:2] > 1.5),
        events,
        method=fast,
        max_runs=20,
        batch=2,
    )
    assert np.abs(told.prediction - truth).mean() < 0.5 * np.abs(untold.prediction - truth).mean()
    assert told.interval()[0] < truth.mean() < told.interval()[1]
    assert told.draws(40).mean() == pytest.approx(told.mean, rel=0.03)
    told.save(tmp_path / "model")
    assert surrogate.load(tmp_path / "model").predict(events) == pytest.approx(told.predict(events))
    with pytest.raises(ValueError, match="same number of margins"):
        learner.tell([np.setdiff1d(range(600), told.rows)[0]], [1.0])


def test_two_fidelities_make_the_fine_runs_that_are_asked_for(events, damage, fast):
    learned = surrogate.learn(
        damage,
        events,
        method=fast,
        tolerance=0.1,
        batch=3,
        least_fine_runs=11,
        coarse=lambda points: 0.8 * damage(points),
        coarse_cost=0.02,
    )
    assert learned.stop_reason == "tolerance"
    assert 11 <= len(learned.rows) < 15
    assert len(learned.coarse_rows) < 50
