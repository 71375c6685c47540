import gc
import os
import runpy
from pathlib import Path

import pytest
from hypothesis import settings
from matplotlib.figure import Figure

from tests.support import forked_workers

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

GUARD = Path(__file__).parent / "support" / "guard"

# OpenBLAS's idle threads spin before they sleep, on the core that the other tests need.
os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "4")
# The libraries make half a million objects that last. Searching them for garbage is time lost.
gc.set_threshold(50_000)


def pytest_collection_finish():
    gc.freeze()


@pytest.fixture(scope="session", autouse=True)
def connections(tmp_path_factory):
    """Cut the tests off from the user's D-Wave account, proxies and cache, and from the network."""
    folder = tmp_path_factory.mktemp("isolation")
    log, config = folder / "connections", folder / "dwave.conf"
    log.touch()
    config.write_text("[defaults]\n")
    with pytest.MonkeyPatch.context() as patch:
        for name in list(os.environ):
            if (
                name.startswith("DWAVE_")
                or name.lower().endswith("_proxy")
                or name == "PYTHONDONTWRITEBYTECODE"
            ):
                patch.delenv(name)
        patch.setenv("DWAVE_CONFIG_FILE", str(config))
        patch.setenv("QDP_CACHE_DIR", str(folder / "cache"))
        patch.setenv("QDP_TEST_CONNECTIONS", str(log))
        patch.setenv("PYTHONPATH", str(GUARD))
        runpy.run_path(str(GUARD / "sitecustomize.py"))
        yield log


@pytest.fixture(autouse=True)
def stays_on_loopback(connections, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    attempts = connections.read_text()
    connections.write_text("")
    assert not attempts, f"something tried to connect beyond loopback: {attempts}"


@pytest.fixture(scope="session", autouse=True)
def workers_are_forked(connections):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("qdp.support.processes.Watched", forked_workers.starter())
        yield


@pytest.fixture(autouse=True)
def workers_are_fresh_if_marked(request, monkeypatch):
    if request.node.get_closest_marker("fresh_workers"):
        monkeypatch.setattr("qdp.support.processes.Watched", forked_workers.FreshWorker)


@pytest.fixture(autouse=True)
def busy_solves_are_retried_if_marked(request, monkeypatch):
    """Measure each solve once, although the other tests keep the machine busy."""
    if not request.node.get_closest_marker("retries"):
        monkeypatch.setattr("qdp.harness.waiting.PAUSES_S", ())


@pytest.fixture(autouse=True)
def figures_are_rendered_if_marked(request, monkeypatch):
    """Save a blank in place of each figure, in tests that read only a report's text.

    The figures are still built. Rendering is what takes the time, about a second for a report.
    """
    if request.node.get_closest_marker("draws") or request.path.parent.name == "report":
        return
    save = Figure.savefig

    def save_a_blank(figure, *arguments, **options):
        save(Figure(figsize=(1, 1)), *arguments, **options)

    monkeypatch.setattr(Figure, "savefig", save_a_blank)


@pytest.fixture
def sapi(monkeypatch):
    """A stand-in for D-Wave's service, with a client that waits little between tries."""
    from tests.support.sapi import TOKEN, Sapi

    monkeypatch.setattr("qdp.backends.cloud.service.FIRST_PAUSE_S", 0.001)
    monkeypatch.setattr("qdp.backends.cloud.jobs.SETTLE_S", 0.05)
    with Sapi() as server:
        for name in (
            "DWAVE_API_ENDPOINT",
            "DWAVE_METADATA_API_ENDPOINT",
            "DWAVE_LEAP_API_ENDPOINT",
        ):
            monkeypatch.setenv(name, server.url)
        monkeypatch.setenv("DWAVE_API_TOKEN", TOKEN)
        yield server
        server.released.set()
        server.shutdown()
