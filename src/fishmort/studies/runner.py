"""Running many jobs: in threads, in processes or on a Dask cluster, keeping each as it ends."""

import uuid
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing, contextmanager, nullcontext
from dataclasses import dataclass
from queue import Empty, SimpleQueue
from typing import Any

from fishmort._files import PathLike
from fishmort.core.storage import installed_versions
from fishmort.data.arguments import whole
from fishmort.engine.program import available_cores
from fishmort.errors import InputError
from fishmort.studies.jobs import Job, Result, Store, execute, failure, unpack
from fishmort.studies.worker import Worker

Finished = Generator[tuple[Job, bytes], None, None]

# The sampler releases the GIL, so threads serve a few jobs best. A process must first import
# everything, which pays only if it then has this many jobs.
_JOBS_WORTH_A_PROCESS = 12
_SECONDS_TO_CONNECT = 10
_SECONDS_BETWEEN_LOOKS = 0.1  # on Windows, Ctrl-C cannot end a wait, and acts only after it


@dataclass(frozen=True)
class Runner:
    out: PathLike | None = None
    cores: int | None = None
    client: Any = None
    scheduler: str | None = None
    progress: bool = False

    def __post_init__(self) -> None:
        if self.client is not None and self.scheduler is not None:
            raise InputError("Give a Dask client or a scheduler's address, not both.")
        if self.client is not None and not hasattr(self.client, "scheduler_info"):
            raise InputError("client: give a Dask Client. An address goes in scheduler.")
        if self.cores is not None:
            object.__setattr__(self, "cores", whole("cores", self.cores))

    def run(self, jobs: Sequence[Job], title: str) -> list[Result]:
        """Each job's result, in order, with the "key" under which it is stored.

        Failures are not stored, so a rerun tries them again.
        """
        distinct = list({job.key: job for job in jobs}.values())
        results = self._stored(distinct, installed_versions())
        if len(results) < len(distinct):
            with self._cluster() as client:
                if client is not None and self.out is not None:
                    results = self._stored(distinct, _versions_on(client))
                waiting = [job for job in distinct if job.key not in results]
                with (
                    self._bar(title, len(distinct), len(results)) as advance,
                    closing(self._finished(waiting, client)) as finished,
                ):
                    for job, packed in finished:
                        results[job.key] = self._kept(job, packed)
                        advance()
        return [results[job.key] for job in jobs]

    def _stored(self, jobs: list[Job], versions: dict[str, str]) -> dict[str, Result]:
        """What a worker with these versions has finished before."""
        if self.out is None:
            return {}
        store, keys = Store(self.out), {job.key: job.key_with(versions) for job in jobs}
        return {own: found | {"key": key} for own, key in keys.items() if (found := store.get(key))}

    def _kept(self, job: Job, packed: bytes) -> Result:
        result = unpack(packed)
        if "error" not in result:
            result["key"] = job.key_with(result.get("versions", {}))
            if self.out is not None:
                Store(self.out).put(result["key"], packed)
        return result

    def _finished(self, jobs: list[Job], client: Any) -> Finished:
        if client is not None:
            return _on_cluster(jobs, client)
        cores = self.cores or available_cores()
        if cores > 1 and len(jobs) >= _JOBS_WORTH_A_PROCESS * min(cores, 4):
            return _in_processes(jobs, min(cores, len(jobs) // 4))
        if self.cores is None:  # more threads than cores, so that none idles while Python runs
            return _in_threads(jobs, cores + 1, lambda job: execute(job.order, cores))
        each = max(1, cores // len(jobs))
        return _in_threads(jobs, cores, lambda job: execute(job.order, each))

    @contextmanager
    def _cluster(self) -> Iterator[Any]:
        """A Dask client, or None if the jobs run on this machine."""
        if self.client is None and self.scheduler is None:
            yield None
            return
        try:
            import distributed
        except ImportError:
            raise InputError('A cluster needs Dask: pip install "fishmort[cluster]".') from None

        with self._connection(distributed) as client:
            if not client.nthreads():
                message = "The Dask cluster has no workers yet. Waiting for `dask worker ADDRESS`."
                warnings.warn(message, stacklevel=2)
            yield client

    def _connection(self, distributed: Any) -> Any:
        if self.client is not None:
            return nullcontext(self.client)
        try:
            if not self.scheduler:  # Dask would start a cluster of its own
                raise ValueError("the address is empty")
            return distributed.Client(
                self.scheduler, timeout=_SECONDS_TO_CONNECT, set_as_default=False
            )
        except (OSError, ValueError, TypeError) as error:
            raise InputError(
                f"No Dask scheduler answers at {self.scheduler!r} ({error}). Start one with "
                "`dask scheduler`, and give the address that it prints."
            ) from None

    @contextmanager
    def _bar(self, title: str, total: int, done: int) -> Iterator[Callable[[], None]]:
        if not self.progress:
            yield lambda: None
            return
        from rich import progress
        from rich.console import Console

        columns = (
            progress.TextColumn(title + (f" ({done} already stored)" if done else "")),
            progress.BarColumn(),
            progress.MofNCompleteColumn(),
            progress.TimeRemainingColumn(elapsed_when_finished=True),
        )
        with progress.Progress(*columns, console=Console(stderr=True)) as bar:
            task = bar.add_task(title, total=total, completed=done)
            yield lambda: bar.advance(task)


def _versions_on(client: Any) -> dict[str, str]:
    try:
        return dict(client.submit(installed_versions, pure=False).result())
    except Exception:  # each job then fails, and says why
        return {}


def _on_cluster(jobs: list[Job], client: Any) -> Finished:
    import distributed

    run = uuid.uuid4().hex[:8]
    futures = {
        client.submit(execute, job.order, 1, key=f"fishmort-{run}{job.key}"): job for job in jobs
    }
    try:
        for future in distributed.as_completed(futures, loop=client.loop):
            try:
                packed = future.result()
            except Exception as error:  # the cluster's own fault: workers died, say
                packed = failure(error)
            yield futures.pop(future), packed
    finally:
        for future in futures:
            future.release()


def _in_threads(
    jobs: list[Job],
    threads: int,
    work: Callable[[Job], bytes],
    stop: Callable[[], None] = lambda: None,
) -> Finished:
    pool = ThreadPoolExecutor(threads)
    try:
        futures = {pool.submit(work, job): job for job in jobs}
        ended: SimpleQueue[Future[bytes]] = SimpleQueue()
        for future in futures:
            future.add_done_callback(ended.put)
        while futures:
            try:
                future = ended.get(timeout=_SECONDS_BETWEEN_LOOKS)
            except Empty:
                continue
            yield futures.pop(future), future.result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
        stop()


def _in_processes(jobs: list[Job], processes: int) -> Finished:
    workers = [Worker() for _ in range(processes)]
    idle: SimpleQueue[Worker] = SimpleQueue()
    for worker in workers:
        idle.put(worker)

    def work(job: Job) -> bytes:
        worker = idle.get()
        try:
            return worker.execute(job.order)
        finally:
            idle.put(worker)

    def stop() -> None:
        for worker in workers:
            worker.close()

    return _in_threads(jobs, processes, work, stop)
