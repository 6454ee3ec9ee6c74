"""Where jobs run: in this process, on this machine's cores, or on a Dask cluster."""

import multiprocessing
import os
import re
import signal
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from functools import partial
from typing import Any, Protocol

from xsgate.gateway.errors import UserError, describe
from xsgate.gateway.lab.compare.points import Content, Experiment, run_job
from xsgate.gateway.lab.extra import require

Results = Iterator[tuple[Experiment, dict[str, Any]]]


class Workers(Protocol):
    def __call__(self, content: Content, jobs: Sequence[Experiment]) -> Results:
        """Gives each job with its result, as they finish."""


@contextmanager
def open_workers(processes: int | None, cluster: str | None) -> Iterator[Workers]:
    processes = processes or len(os.sched_getaffinity(0))
    if cluster:
        with _connect(cluster) as client:
            yield partial(_on_cluster, client)
    elif processes == 1:
        yield _here
    else:
        # Ctrl-C ends workers at once, even inside an encoder; what they had finished is on disk.
        pool = ProcessPoolExecutor(
            processes, multiprocessing.get_context("spawn"), signal.signal, (signal.SIGINT, signal.SIG_DFL)
        )
        try:
            yield partial(_on_cores, pool)
        finally:
            pool.shutdown(cancel_futures=True)


def _here(content: Content, jobs: Sequence[Experiment]) -> Results:
    return ((job, run_job(content, job)) for job in jobs)


def _on_cores(pool: ProcessPoolExecutor, content: Content, jobs: Sequence[Experiment]) -> Results:
    futures = {pool.submit(run_job, content, job): job for job in jobs}
    try:
        for future in as_completed(futures):
            yield futures[future], future.result()
    except BrokenProcessPool:
        raise UserError(
            "A worker died, perhaps short of memory. Run again with fewer --jobs to resume."
        ) from None


def _connect(address: str) -> Any:
    require("distributed")
    # Dask's client hangs on closing after an address that it cannot parse.
    match = re.fullmatch(r"(?:(?:tcp|tls)://)?(?:[\w.-]+|\[[\da-fA-F:]+\]):(\d{1,5})", address)
    if not match or int(match[1]) > 65535:
        raise UserError(f'--cluster "{address}" is no scheduler\'s address. Write it as tcp://HOST:8786.')
    from distributed import Client

    try:
        client: Any = Client(address, timeout=10, set_as_default=False)  # type: ignore[no-untyped-call]
    except (OSError, TypeError, ValueError) as error:
        raise UserError(
            f"No Dask scheduler answers at {address}: {describe(error)}. Check --cluster."
        ) from None
    try:
        client.wait_for_workers(1, timeout=30)
    except TimeoutError:
        client.close()
        raise UserError(f"The cluster has no workers. Start one with 'dask worker {address}'.") from None
    return client


def _on_cluster(client: Any, content: Content, jobs: Sequence[Experiment]) -> Results:
    import distributed

    # The pictures travel once, so that workers need not see our files.
    [shared] = client.scatter([content], hash=False)
    futures = {client.submit(run_job, shared, job, pure=False): job for job in jobs}
    finished = distributed.as_completed(futures, loop=client.loop)  # type: ignore[no-untyped-call]
    try:
        for future in finished:
            yield futures[future], future.result()
    except (distributed.KilledWorker, distributed.CancelledError) as error:
        raise UserError(f"The cluster lost a job ({type(error).__name__}). Run again to resume.") from None
