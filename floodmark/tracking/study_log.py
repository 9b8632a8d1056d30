"""One study as one MLflow run. Logging never holds up a study, and never stops one."""

import queue
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING, Any

from floodmark._version import __version__
from floodmark.tracking.client import import_mlflow, open_experiment

if TYPE_CHECKING:
    from surrogate import Learned

_LIBRARIES = (
    *("numpy", "scipy", "pandas", "numba", "torch", "gpytorch", "botorch", "scikit-learn"),
    *("pyvinecopulib", "utide", "mlflow"),
)
_STUDY_TAG = "floodmark.study"
_BATCH = 100
_FINISH_WAIT_S = 120.0


class StudyLog:
    """Sends to MLflow from a thread of its own. After the first fault it warns and sends no more.

    `identity` finds the run again, so a resumed study continues it and fills in missed steps.
    """

    def __init__(
        self,
        *,
        name: str,
        identity: str,
        parameters: Mapping[str, object],
        experiment: str,
        out: Path,
        uri: str | None,
    ) -> None:
        import_mlflow()
        self.broken = False
        self._last_step = 0
        self._tasks: queue.SimpleQueue[Callable[[], None] | None] = queue.SimpleQueue()
        self._tasks.put(lambda: self._open(name, identity, parameters, experiment, out, uri))
        self._thread = threading.Thread(target=self._work, name="floodmark-mlflow", daemon=True)
        self._thread.start()

    @property
    def run_id(self) -> str | None:
        """None until the run is open, and if MLflow has failed."""
        return None if self.broken else getattr(self, "_run_id", None)

    def step(self, runs: int, metrics: Mapping[str, float]) -> None:
        self._tasks.put(lambda: self._log_step(runs, metrics))

    def results(self, metrics: Mapping[str, float], runs: int, files: Sequence[Path]) -> None:
        def send() -> None:
            self._log_metrics(metrics, step=runs)
            for path in files:
                self._client.log_artifact(self._run_id, str(path))

        self._tasks.put(send)

    def surrogate(self, learned: "Learned", drivers: Sequence[str], outputs: Sequence[str]) -> None:
        self._tasks.put(lambda: self._log_model(learned, drivers, outputs))

    def close(self, status: str, wait_s: float = _FINISH_WAIT_S) -> None:
        """End the run as FINISHED, FAILED or KILLED."""
        self._tasks.put(lambda: self._client.set_terminated(self._run_id, status))
        self._tasks.put(None)
        self._thread.join(wait_s)
        if self._thread.is_alive() and status == "FINISHED":
            self._give_up(f"no answer in {wait_s:.0f} s")

    def _work(self) -> None:
        while (task := self._tasks.get()) and not self.broken:
            try:
                task()
            except Exception as error:
                # The message is left out: it can hold the server's address with its password.
                self._give_up(getattr(error, "error_code", type(error).__name__))

    def _give_up(self, reason: str) -> None:
        self.broken = True
        print(
            f"warning: MLflow could not be written to ({reason}). The study does not depend on "
            "it. Check the tracking server or store, and run the same command to fill in the log.",
            file=sys.stderr,
        )

    def _open(
        self,
        name: str,
        identity: str,
        parameters: Mapping[str, object],
        experiment: str,
        out: Path,
        uri: str | None,
    ) -> None:
        from mlflow.entities import Param, RunTag

        self._client, self._experiment = open_experiment(experiment, out, uri)
        earlier = self._client.search_runs(
            [self._experiment], f"tags.`{_STUDY_TAG}` = '{identity}'"
        )
        if earlier:
            self._run_id = earlier[0].info.run_id
            self._client.update_run(self._run_id, status="RUNNING")
            steps = self._client.get_metric_history(self._run_id, "ead")
            self._last_step = max((metric.step for metric in steps), default=0)
        else:
            run = self._client.create_run(self._experiment, None, {_STUDY_TAG: identity}, name)
            self._run_id = run.info.run_id
        # MLflow never lets a parameter change, so what a resumed study changed becomes a tag.
        logged = earlier[0].data.params if earlier else {}
        now = {mlflow_name(k): str(v)[:5000] for k, v in {**parameters, **_versions()}.items()}
        self._log_batches("params", [Param(k, v) for k, v in now.items() if k not in logged])
        changed = [RunTag(f"resumed.{k}", v) for k, v in now.items() if logged.get(k, v) != v]
        self._log_batches("tags", changed)

    def _log_step(self, runs: int, metrics: Mapping[str, float]) -> None:
        if runs > self._last_step:
            self._log_metrics(metrics, step=runs)
            self._last_step = runs

    def _log_metrics(self, metrics: Mapping[str, float], step: int) -> None:
        from mlflow.entities import Metric

        now_ms = int(time.time() * 1000)
        entries = [Metric(mlflow_name(k), float(v), now_ms, step) for k, v in metrics.items()]
        self._log_batches("metrics", entries)

    def _log_batches(self, kind: str, entries: list[Any]) -> None:
        for first in range(0, len(entries), _BATCH):
            batch: dict[str, Any] = {kind: entries[first : first + _BATCH]}
            self._client.log_batch(self._run_id, **batch)

    def _log_model(
        self, learned: "Learned", drivers: Sequence[str], outputs: Sequence[str]
    ) -> None:
        from floodmark.tracking.model import save_model

        with tempfile.TemporaryDirectory() as scratch:
            folder = Path(scratch) / "model"
            save_model(learned, drivers, outputs, folder)
            model = self._client.create_logged_model(self._experiment, "surrogate", self._run_id)
            self._client.log_model_artifacts(model.model_id, str(folder))
            self._client.finalize_logged_model(model.model_id, "READY")
            # Among the run's own files too, so that runs:/ID/surrogate is always the latest.
            self._client.log_artifacts(self._run_id, str(folder), "surrogate")


def mlflow_name(text: str) -> str:
    """A user's name in the characters that MLflow allows in a key."""
    return "".join(c if c.isalnum() or c in "_-. " else "_" for c in text).strip(". ")[:240] or "_"


def _versions() -> dict[str, str]:
    versions = {"floodmark": __version__, "python": sys.version.split()[0]}
    versions |= {name: metadata.version(name) for name in _LIBRARIES}
    return {f"version.{name}": version for name, version in versions.items()}
