import subprocess
import sys
import threading

import pytest

from ersim._support.parallel import as_finished
from ersim._support.progress import Monitor
from ersim.cluster.executors import cluster_address, executor_for
from ersim.errors import InputError


@pytest.mark.parametrize(
    ("text", "address"),
    [
        (" head:8786 ", "tcp://head:8786"),
        ("TLS://dask.example:443/", "tls://dask.example:443"),
        ("tcp://[::1]:8786", "tcp://[::1]:8786"),
    ],
)
def test_an_address_is_given_in_full(text, address):
    assert cluster_address(text) == address


@pytest.mark.parametrize("text", ["", "head", ":8786", "http://head:8787", "head:0", "head:65536"])
def test_an_address_that_is_not_a_schedulers_is_refused(text):
    with pytest.raises(InputError, match="tcp://HOST:PORT"):
        cluster_address(text)


def test_a_cluster_without_dask_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match="'cluster' extra"), executor_for(cluster="127.0.0.1:1"):
        pass


def test_threads_and_a_cluster_together_are_refused():
    with pytest.raises(InputError, match="not both"), executor_for(2, "127.0.0.1:1"):
        pass


def test_a_study_on_threads_does_not_import_dask():
    program = (
        "import sys, ersim.cli, ersim.studies.optimize.study\n"
        "from ersim.cluster.executors import executor_for\n"
        "with executor_for() as executor: executor.submit(abs, 1).result()\n"
        "sys.exit(bool({'dask', 'distributed'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0


def test_a_cancel_does_not_wait_for_a_job_to_finish():
    monitor, release = Monitor(), threading.Event()

    def work(_job):
        monitor.cancel()
        return release.wait(30)

    with executor_for(1) as executor:
        finished = list(as_finished(work, range(3), executor, monitor))
        release.set()
    assert finished == []
