"""Running many independent jobs, in a way that a cancel can cut short."""

import os
import re
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager
from functools import partial
from importlib.util import find_spec
from itertools import islice
from typing import TypeVar

from ersim._support.progress import Monitor
from ersim.errors import CancelledError, InputError

Job = TypeVar("Job")
Result = TypeVar("Result")

# Each thread holds a whole run's outcomes, so memory limits their number before cores do.
_MOST_THREADS = 8
_JOBS_IN_HAND = 64
_JOBS_IN_HAND_ON_A_CLUSTER = 512
_CANCEL_CHECK_S = 0.1
_ADDRESS = re.compile(r"(tcp://|tls://)?([\w.-]+|\[[0-9a-f:]+\]):([0-9]{1,5})/?", re.ASCII | re.I)
_LAST_PORT = 65_535


def thread_pool(workers: int | None = None) -> ThreadPoolExecutor:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return ThreadPoolExecutor(workers or min(cores or 1, _MOST_THREADS), "ersim")


def cluster_address(text: str) -> str:
    """The address in full, as in tcp://host:8786."""
    if not (match := _ADDRESS.fullmatch(text.strip())) or not 0 < int(match[3]) <= _LAST_PORT:
        raise InputError(
            f"Cannot read the cluster's address '{text}'. Write it as tcp://HOST:PORT or "
            "tls://HOST:PORT, as its scheduler prints it."
        )
    return f"{(match[1] or 'tcp://').lower()}{match[2]}:{match[3]}"


@contextmanager
def executor_for(workers: int | None = None, cluster: str | None = None) -> Iterator[Executor]:
    """Threads, or the Dask cluster at an address. Nothing starts until this is entered."""
    if cluster is None:
        with thread_pool(workers) as threads:
            yield threads
        return
    address = cluster_address(cluster)
    if workers is not None:
        raise InputError("A cluster has its own workers. Give --workers or --cluster, not both.")
    if find_spec("distributed") is None:
        raise InputError(
            "Using a cluster needs Dask, which is not installed. Install ersim with its "
            "'cluster' extra, or run the study on this computer."
        )
    from ersim._support.cluster import connected

    with connected(address) as executor:
        yield executor


def as_finished(
    work: Callable[[Job], Result], jobs: Iterable[Job], executor: Executor | None, monitor: Monitor
) -> Iterator[tuple[Job, Result]]:
    """Each job with its result, in no set order. After a cancel, it just ends.

    For a cluster, `work` must be picklable and hold the heavy data; jobs and results are small.
    """
    work = partial(work)  # a new function to a cluster, which so gets the work as it now stands
    remaining = iter(jobs)
    running: dict[Future[Result], Job] = {}
    with ExitStack() as stack:
        executor = executor or stack.enter_context(thread_pool())
        on_threads = isinstance(executor, ThreadPoolExecutor)
        in_hand = _JOBS_IN_HAND if on_threads else _JOBS_IN_HAND_ON_A_CLUSTER
        stack.callback(lambda: [future.cancel() for future in running])
        while not monitor.cancelled:
            for job in islice(remaining, in_hand - len(running)):
                running[executor.submit(work, job)] = job
            if not running:
                return
            for future in wait(running, _CANCEL_CHECK_S, FIRST_COMPLETED).done:
                job = running.pop(future)
                if not isinstance(future.exception(), CancelledError):
                    yield job, future.result()
