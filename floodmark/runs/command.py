"""An outside program as the simulator: one folder and one process per event, and no shell."""

import os
import shlex
import shutil
import signal
import subprocess
import tempfile
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from floodmark.errors import RunError
from floodmark.runs.bundle import Bundle
from floodmark.runs.exchange import Exchange
from floodmark.runs.job import Job, Run, Workspace
from floodmark.runs.keys import digest
from floodmark.runs.proof import Shore

_LOG_TAIL_BYTES = 1_000_000
_POLL_S = 0.1


@dataclass(frozen=True, kw_only=True)
class CommandSimulator:
    arguments: tuple[str, ...]
    files: Bundle
    """Copied into each event's folder."""
    outside_digests: tuple[str, ...]
    """Of the files it needs from beyond the study's folder, which stay where they are."""
    exchange: Exchange
    shore: Shore | None = None
    """Where its maps must show the sea that it was given, unless the exchange proves that."""
    timeout_s: float | None = None
    retries: int = 0
    cores: float = 1.0
    batch: int = 1

    @cached_property
    def identity(self) -> str:
        return digest(
            "command",
            self.arguments,
            self.files.digests,
            self.outside_digests,
            self.exchange.identity,
        )

    def key(self, job: Job) -> str:
        return digest(self.identity, job.drivers, job.storm)

    def run(self, jobs: Sequence[Job], site: Workspace) -> list[Run]:
        return [self._run_with_retries(job, site) for job in jobs]

    def _run_with_retries(self, job: Job, site: Workspace) -> Run:
        started, log = time.monotonic(), ""
        for attempt in range(1, self.retries + 2):
            run = self._attempt(job, site)
            log += f"== {job}, attempt {attempt}: {shlex.join(self.arguments)}\n{run.log}"
            log += f"== {run.failure or 'finished'}\n"
            if run.failure is None or site.cancelled.is_set():
                break
        if self.shore and run.levels_m is not None:
            run = replace(run, warnings=self.shore.warnings(run.levels_m, job.storm.level_m))
        seconds = time.monotonic() - started
        return replace(run, log=log, seconds=seconds, core_seconds=seconds * self.cores)

    def _attempt(self, job: Job, site: Workspace) -> Run:
        # Each attempt has a fresh folder, so it can never read the output of an earlier one.
        with tempfile.TemporaryDirectory(dir=site.scratch, ignore_cleanup_errors=True) as scratch:
            folder, stdout, stderr = (Path(scratch) / name for name in ("event", "out", "err"))
            self.files.copy_to(folder)
            self.exchange.write(job, folder)
            try:
                self._execute(folder, stdout, stderr, site)
                run = self.exchange.read(folder, _tail(stdout))
            except RunError as error:
                run = Run(failure=str(error))
            return replace(run, log=f"-- stdout\n{_tail(stdout)}-- stderr\n{_tail(stderr)}")

    def _execute(self, folder: Path, stdout: Path, stderr: Path, site: Workspace) -> None:
        program, *rest = self.arguments
        found = folder / program if program in self.files.digests else shutil.which(program)
        with stdout.open("wb") as out, stderr.open("wb") as err:
            try:
                process = subprocess.Popen(
                    [str(Path(found).absolute()) if found else program, *rest],
                    cwd=folder,
                    stdin=subprocess.DEVNULL,
                    stdout=out,
                    stderr=err,
                    start_new_session=True,
                )
            except OSError as error:
                raise RunError(f"'{program}' could not be started ({error.strerror})") from None
        try:
            status = self._wait(process, site)
        finally:
            _end_with_children(process)
        if status != 0:
            how = f"was ended by signal {-status}" if status < 0 else f"exited with status {status}"
            raise RunError(f"the command {how}")

    def _wait(self, process: subprocess.Popen[bytes], site: Workspace) -> int:
        started = time.monotonic()
        while not site.cancelled.is_set():
            with suppress(subprocess.TimeoutExpired):
                return process.wait(_POLL_S)
            if self.timeout_s is not None and time.monotonic() - started > self.timeout_s:
                raise RunError(f"the command passed its time-out of {self.timeout_s:g} s")
        raise RunError("the study stopped before the command had finished")


def _end_with_children(process: subprocess.Popen[bytes]) -> None:
    with suppress(ProcessLookupError, PermissionError):
        if hasattr(os, "killpg"):
            os.killpg(process.pid, signal.SIGKILL)
        else:
            process.kill()
    process.wait()


def _tail(path: Path) -> str:
    with path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - _LOG_TAIL_BYTES))
        text = file.read().decode(errors="replace")
    return text if not text or text.endswith("\n") else text + "\n"
