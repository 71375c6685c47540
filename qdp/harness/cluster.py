"""Run jobs on a Dask cluster.

Each still runs in a worker process of ours, for time-outs and crashes.
"""

import contextlib
import itertools
import math
import sys
import tempfile
import time
import uuid
from collections import Counter
from collections.abc import Generator, Iterator
from concurrent.futures import CancelledError
from dataclasses import replace
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from qdp.harness.pool import Job, Workers
from qdp.store import provenance
from qdp.store.record import Record
from qdp.support.errors import InputError, RunError
from qdp.support.machine import disk_errors, write_atomically

REMIND_S = 60

_workers: dict[str, Workers] = {}


def connect(address: str) -> Any:
    """Return a Dask client of the scheduler at `address`, or raise InputError."""
    try:
        import distributed
    except ImportError:
        raise InputError(
            "--scheduler needs Dask. Install qdp with its extra: pip install '.[cluster]'"
        ) from None
    try:
        return distributed.Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"--scheduler {address}: no Dask scheduler answers there ({error})."
        ) from None


def run_on(client: Any, jobs: Iterator[Job]) -> Generator[Record, None, None]:
    """Run jobs on the cluster, and yield each record as it comes.

    Dask itself moves the jobs of a worker that dies. Only a few are submitted at a time, so memory
    stays flat.
    """
    import distributed

    run_id = uuid.uuid4().hex
    code = provenance.package_digest()
    threads: Counter[str | None] = Counter()
    running: dict[Any, Job] = {}
    done = distributed.as_completed(loop=client.loop)
    try:
        while True:
            # The most threads that each machine has had: it counts as shared if that is above one.
            now = _threads_by_host(client)
            threads |= now
            most_running = max(8, 2 * now.total())
            for job in itertools.islice(jobs, most_running - len(running)):
                future = client.submit(_execute, run_id, code, job, pure=False)
                running[future] = job
                done.add(future)
            if not running:
                return
            _wait_for(done, client)
            for future in done.next_batch():
                job = running.pop(future)
                try:
                    record, files, address = future.result()
                except distributed.KilledWorker:
                    yield job.failed("unavailable", "every Dask worker that took it died.")
                    continue
                for name, data in files.items():
                    with disk_errors(Path(str(job.samples))):
                        write_atomically(Path(str(job.samples), name), data)
                host = urlsplit(address).hostname
                count = threads[host] or _threads_by_host(client)[host]
                marked = record.host.model_copy(update={"shared": count > 1})
                yield record.model_copy(update={"host": marked})
    except (OSError, CancelledError) as error:
        raise RunError(
            f"the Dask cluster was lost ({type(error).__name__}). The same command resumes."
        ) from None
    finally:
        with contextlib.suppress(OSError, CancelledError, RuntimeError):
            client.cancel(list(running))
            client.run(_finish, run_id, on_error="ignore")


def _threads_by_host(client: Any) -> Counter[str | None]:
    """Return how many threads the cluster has on each machine now."""
    threads: Counter[str | None] = Counter()
    for address, count in client.nthreads().items():
        threads[urlsplit(address).hostname] += count
    return threads


def _wait_for(done: Any, client: Any) -> None:
    """Wait until a job is done, and say so now and then if the cluster has no workers.

    That is no error, since a batch system may take long to start them.
    """
    checked = said = -math.inf
    while not done.has_ready():
        if time.monotonic() - checked > 1:
            checked = time.monotonic()
            if checked - said > REMIND_S and not client.nthreads():
                said = checked
                print(
                    "The Dask scheduler has no workers. Waiting for one; Ctrl-C stops.",
                    file=sys.stderr,
                    flush=True,
                )
        time.sleep(0.005)


def _execute(run_id: str, code: str, job: Job) -> tuple[Record, dict[str, bytes], str]:
    """Run a job on a Dask worker, and return its record, its files and the worker's address.

    Saved reads travel back with the record, since the worker may not see the run folder.
    """
    import distributed

    if provenance.package_digest() != code:
        raise RunError(
            "a Dask worker has another version of qdp or of its libraries. Install the same on all."
        )
    with tempfile.TemporaryDirectory() as folder:
        record = _workers.setdefault(run_id, Workers()).run(replace(job, samples=folder))
        files = {path.name: path.read_bytes() for path in Path(folder).iterdir()}
    return record, files, distributed.get_worker().address


def _finish(run_id: str) -> None:
    _workers.pop(run_id, Workers()).close()
