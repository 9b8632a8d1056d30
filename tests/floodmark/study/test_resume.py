"""No finished run is lost or repeated, whatever happens to the study."""

import os
import random
import resource
import signal
import time

import pandas as pd
import psutil
import pytest

import floodmark
from floodmark import InputError


def test_a_finished_study_runs_nothing_again(case):
    study = case().with_command()
    first, again = study.run(), study.run()
    assert (first.new_runs, again.new_runs) == (first.simulator_runs, 0)
    assert len(study.diary()) == first.simulator_runs
    assert again.summary() == first.summary()


def test_a_tighter_tolerance_carries_on_as_if_unbroken(case):
    study = case(learning={"tolerance": 0.1}).with_command()
    loose = study.run()
    tight = study.set(learning={"tolerance": 0.003}).run()
    assert 0 < tight.new_runs == tight.simulator_runs - loose.simulator_runs
    assert tight.summary() == study.run(out="b").summary()


def test_another_method_and_a_smaller_budget_reuse_stored_runs(case):
    study = case(30, learning={"method": "all"}).with_command()
    study.run()
    assert (
        study.set(learning={"method": "auto", "tolerance": 0, "max_runs": 12}).run().new_runs == 0
    )
    assert study.set(learning={"max_runs": 9}).run().simulator_runs == 9


def test_a_changed_script_is_run_again(case):
    study = case(10, learning={"method": "all"}).with_command()
    before, after = study.run(), study.with_command("damage *= 2").run()
    assert after.new_runs == 10
    assert after.ead == pytest.approx(2 * before.ead)


def test_a_changed_input_recomputes_only_what_it_affects(town):
    study = town(learning={"max_runs": 8})
    first = study.run()
    assert first.new_runs == 9  # with the ordinary tide

    path = study.folder / "buildings.csv"
    crs, buildings = path.read_text().partition("\n")[0], pd.read_csv(path, comment="#")
    buildings.loc[buildings["class"] == "shop", "structure_value"] *= 3
    path.write_text(f"{crs}\n{buildings.to_csv(index=False)}")
    richer = study.run()
    assert richer.new_runs == 0
    assert richer.ead > first.ead

    model = study.folder / "model.toml"
    model.write_text(model.read_text() + "# only a comment\n")
    assert study.run().new_runs == 0
    model.write_text(model.read_text().replace("manning = 0.04", "manning = 0.08"))
    assert study.run().new_runs == 9


def test_results_never_overwrite_a_file_of_the_user(case):
    study = case(10, learning={"method": "all"}).with_command()
    study.out.mkdir()
    (study.out / "report.html").write_text("mine")
    with pytest.raises(InputError, match=r"report.html: floodmark did not write"):
        study.run()
    assert (study.out / "report.html").read_text() == "mine"
    assert study.diary() == []

    (study.folder / "events.csv").rename(study.folder / "catalogue.csv")
    with pytest.raises(InputError, match=r"catalogue.csv: this is an input"):
        floodmark.run(study.set(events={"catalogue": "catalogue.csv"}).path, study.folder)


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupt_ends_in_one_message_and_takes_the_model_along(case, spawn, until, stop):
    hang = "if os.path.exists({!r}): note('hang'); time.sleep(999)"
    study = case(learning={"tolerance": 0, "max_runs": 60})
    flag = study.folder / "hang"
    study.with_command("time.sleep(0.1)\n" + hang.format(str(flag)))
    process = spawn("floodmark", "run", study.path, "--out", study.out)
    until(lambda: len(study.stored()) >= 3, process)
    flag.touch()
    _, _, model = until(lambda: [entry for entry in study.diary() if entry[0] == "hang"], process)[
        0
    ]

    with pytest.raises(InputError, match="another study is running"):
        study.run()

    process.send_signal(stop)
    assert process.wait() == 130
    assert process.output().splitlines()[-1].startswith("Stopped. The finished runs are kept")
    assert "Traceback" not in process.output()
    assert not psutil.pid_exists(model)
    flag.unlink()
    kept = len(study.stored())
    assert study.set(learning={"max_runs": kept + 2}).run().new_runs == 2


def test_a_disk_that_fills_up_ends_in_one_message(town, spawn):
    study = town(learning={"max_runs": 12, "tolerance": 0}, uncertainty={"enabled": False})
    study.set(learning={"max_runs": 2}).run()
    limit = (study.out / "runs.sqlite").stat().st_size + 16_000
    kept, before = len(study.stored()), study.result()
    process = spawn(
        *("floodmark", "run", study.set(learning={"max_runs": 12}).path, "--out", study.out),
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit)),
    )
    assert process.wait() == 2
    before_runs = ("Reading", "warning: Rain falls on a built-up area")
    errors = [line for line in process.output().splitlines() if not line.startswith(before_runs)]
    assert len(errors) == 1
    assert "Free some disk space" in errors[0]
    assert study.result() == before
    stored = len(study.stored())
    assert stored >= kept
    assert study.run().new_runs == 13 - stored


@pytest.mark.slow
def test_twenty_kills_lose_and_repeat_nothing(case, spawn, until):
    study = case(learning={"tolerance": 0, "max_runs": 70}).with_command("time.sleep(0.1)")
    command = ("floodmark", "run", study.path, "--out", study.out, "--workers", 1)
    rng, kept = random.Random(0), []
    for kill in range(20):
        started = len(study.diary())
        process = spawn(*command)
        if kill < 2:
            time.sleep(rng.uniform(0.2, 2))
        elif kill < 18:
            until(lambda: len(study.diary()) > started, process)  # noqa: B023
            time.sleep(rng.uniform(0, 0.4))
        else:
            until(lambda: any((study.out / ".floodmark").glob("staging-*/runs.csv")), process)
            time.sleep(rng.uniform(0, 0.3))
        os.kill(process.pid, signal.SIGKILL)
        process.wait()
        now = study.stored()
        # A run that was stored again would have a new row number.
        assert now[: len(kept)] == kept
        assert len(study.diary()) - started <= len(now) - len(kept) + 1
        kept = now
    assert spawn(*command).wait() == 0
    assert study.stored()[: len(kept)] == kept
    assert len(study.stored()) == 70

    unbroken = spawn("floodmark", "run", study.path, "--out", study.folder / "b", "--workers", 1)
    assert unbroken.wait() == 0
    assert (study.folder / "b/result.json").read_text() == (study.out / "result.json").read_text()
