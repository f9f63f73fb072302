"""Trials in this process, in local processes, or on a Dask cluster."""

import signal
import time
from collections import deque
from collections.abc import Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import closing
from typing import Any, Protocol

from ..checks import InputError, shortened
from ..runtime import require_package
from .trials import Outcome, Trial, run_trial

# So many trials wait for each worker, which keeps it busy.
_QUEUED = 4
CONNECT_SECONDS = 10
# Long enough for a worker to be started again.
NO_WORKER_SECONDS = 60
# A worker whose parent was killed ends after this.
_IDLE_SECONDS = 20
_POLL_SECONDS = 1


class Workers(Protocol):
    """Somewhere to run trials."""

    def submit(self, trial: Trial) -> Future[Outcome]:
        """The future raises only if its worker was lost."""

    def count(self) -> int:
        """How many trials can run at once. It raises if none ever will."""

    def close(self) -> None:
        """Stop at once."""


def outcomes(
    trials: Iterable[Trial], jobs: int, scheduler: str | None
) -> Generator[tuple[Trial, Outcome], None, None]:
    """Of every trial, in any order."""
    if not scheduler and jobs == 1:
        yield from ((trial, run_trial(trial)) for trial in trials)
        return
    workers: Workers = Cluster(scheduler) if scheduler else Processes(jobs)
    with closing(workers):
        lost = []
        for trial, future in _finished(workers, trials):
            if _loss(future):
                lost.append(trial)
            else:
                yield trial, future.result()
        # A worker that dies takes others' trials with it. Alone, only its cause fails again.
        for trial in lost:
            ((_, future),) = _finished(workers, [trial])
            loss = _loss(future)
            yield trial, Outcome(None, error=loss) if loss else future.result()


def _finished(workers: Workers, trials: Iterable[Trial]) -> Iterator[tuple[Trial, Future[Outcome]]]:
    waiting = deque(trials)
    running: dict[Future[Outcome], Trial] = {}
    while waiting or running:
        most = _QUEUED * max(workers.count(), 1)
        while waiting and len(running) < most:
            trial = waiting.popleft()
            running[workers.submit(trial)] = trial
        for future in wait(running, _POLL_SECONDS, FIRST_COMPLETED).done:
            yield running.pop(future), future


def _loss(future: Future[Outcome]) -> str | None:
    if future.cancelled():
        return "it was cancelled"
    if error := future.exception():
        return f"its worker died twice ({type(error).__name__}): it may have run out of memory"
    return None


class Processes:
    """Local processes. Loky's need no guard in the user's script, and take its functions."""

    def __init__(self, jobs: int) -> None:
        self._jobs = jobs
        self._loky = require_package("loky", "more than one job")
        self._pool = self._start()

    def submit(self, trial: Trial) -> Future[Outcome]:
        try:
            return self._pool.submit(run_trial, trial)
        except BrokenExecutor:
            self.close()
            self._pool = self._start()
            return self._pool.submit(run_trial, trial)

    def count(self) -> int:
        return self._jobs

    def close(self) -> None:
        self._pool.shutdown(kill_workers=True)

    def _start(self) -> Any:
        environment = dict.fromkeys(["OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"], "1")
        return self._loky.ProcessPoolExecutor(
            self._jobs, timeout=_IDLE_SECONDS, env=environment, initializer=_ignore_interrupts
        )


def _ignore_interrupts() -> None:
    """Ctrl-C reaches the whole group, and the parent stops its workers."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)


class Cluster:
    """The workers of a Dask scheduler, which hands a lost worker's trials to another."""

    def __init__(self, address: str) -> None:
        distributed = require_package("distributed", "a scheduler")
        self._address = shortened(address)
        try:
            self._client = distributed.Client(
                address, timeout=CONNECT_SECONDS, set_as_default=False
            )
        except (OSError, ValueError) as error:
            raise InputError(f"no Dask scheduler answers at {self._address}: {error}") from None
        self._executor = self._client.get_executor(pure=False)
        self._workers = 0
        self._asked = -float("inf")
        self._last_seen = time.monotonic()

    def submit(self, trial: Trial) -> Future[Outcome]:
        self._check_connection()
        return self._executor.submit(run_trial, trial)

    def count(self) -> int:
        now = time.monotonic()
        if now - self._asked > _POLL_SECONDS:
            self._check_connection()
            try:
                threads = self._client.sync(
                    self._client.scheduler.ncores, callback_timeout=NO_WORKER_SECONDS
                )
            except OSError:
                raise self._ended("lost the scheduler") from None
            self._workers = len(threads)
            self._asked = now
        if self._workers:
            self._last_seen = now
        elif now - self._last_seen > NO_WORKER_SECONDS:
            raise self._ended(f"there has been no worker for {NO_WORKER_SECONDS} s")
        return self._workers

    def close(self) -> None:
        self._client.close()

    def _check_connection(self) -> None:
        if self._client.status != "running":
            raise self._ended("lost the scheduler")

    def _ended(self, cause: str) -> InputError:
        return InputError(f"{cause} at {self._address}: run it again to go on")
