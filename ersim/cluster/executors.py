"""Choosing where a study's jobs run: on this computer's threads, or on a cluster."""

import re
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from importlib.util import find_spec

from ersim._support.parallel import thread_pool
from ersim.errors import InputError

_ADDRESS = re.compile(r"(tcp://|tls://)?([\w.-]+|\[[0-9a-f:]+\]):([0-9]{1,5})/?", re.ASCII | re.I)
_LAST_PORT = 65_535


def cluster_address(text: str) -> str:
    """Return a cluster's address in full, as in tcp://host:8786, or raise `InputError`."""
    if not (match := _ADDRESS.fullmatch(text.strip())) or not 0 < int(match[3]) <= _LAST_PORT:
        raise InputError(
            f"Cannot read the cluster's address '{text}'. Write it as tcp://HOST:PORT or "
            "tls://HOST:PORT, as its scheduler prints it."
        )
    return f"{(match[1] or 'tcp://').lower()}{match[2]}:{match[3]}"


@contextmanager
def executor_for(workers: int | None = None, cluster: str | None = None) -> Iterator[Executor]:
    """Yield a pool of `workers` threads, or an executor on the Dask cluster at an address."""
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
    from ersim.cluster.client import connected

    with connected(address) as executor:
        yield executor
