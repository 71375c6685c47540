"""Tests that build an environment of their own, and so need a package index."""

import os
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from qdp.report.history import read_history
from tests.support.helpers import ROOT, records

pytestmark = pytest.mark.slow
# Taken at import, before the fixtures cut off the network, which pip needs.
ONLINE = dict(os.environ)


def call(*command, env=ONLINE, status=0, **options):
    done = subprocess.run(command, env=env, stdin=subprocess.DEVNULL, capture_output=True, text=True, **options)
    assert done.returncode == status, done.stdout[-3000:] + done.stderr[-3000:]
    return done.stdout


def copy_of_the_project():
    for name in call("git", "ls-files", "--cached", "--others", "--exclude-standard", cwd=ROOT).splitlines():
        if (ROOT / name).is_file():
            Path("project", name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, Path("project", name))
    return Path("project").resolve()


def test_asv_flags_a_commit_whose_compiled_kernel_is_less_accurate():
    project = copy_of_the_project()
    git = ("git", "-C", project, "-c", "user.name=qdp", "-c", "user.email=qdp@example.invalid")
    call(*git, "init")
    call(*git, "add", ".")
    call(*git, "commit", "-m", "As it is")
    kernel = project / "baselines/qdp_baselines/growth/ppi.py"
    kernel.write_text(kernel.read_text().replace("x3 = -covariance / var_zeta", "x3 = -0.95 * covariance / var_zeta"))
    call(*git, "commit", "-am", "Spoil the kernel")

    # asv keeps its machine file in the home folder, and pip its settings, so only asv's is redirected.
    launcher = (
        "from asv import machine; from asv.main import main; "
        "machine.MachineCollection.get_machine_file_path = staticmethod(lambda: './machine.json'); main()"
    )
    asv = (sys.executable, "-c", launcher)
    options = {"cwd": project, "env": ONLINE | {"QDP_BENCH_CASES": "^(ppi|ppi-grid)$"}}
    call(*asv, "machine", "--yes", **options)
    flagged = call(*asv, "continuous", "HEAD~1", "HEAD", "--bench", "track_error", status=1, **options)
    worse = [line for line in flagged.splitlines() if line.startswith("| +")]
    assert any("'ppi | x3'" in line for line in worse)
    assert not any("ppi-grid" in line for line in worse)

    ((_, series),) = read_history(project / ".asv/results").values()
    assert sorted(series["ppi"][False, "x3"].values()) == pytest.approx([0.024, 4.977], abs=1e-3)
    assert "'ppi | x3'" in call(*asv, "compare", "HEAD~1", "HEAD", "--only-changed", **options)
    call(*asv, "publish", timeout=120, **options)
    assert (project / ".asv/html/index.html").exists()


def test_the_wheel_runs_from_any_folder_with_a_read_only_installation():
    project, environment = copy_of_the_project(), Path("clean env").resolve()
    call(sys.executable, "-m", "pip", "wheel", "--no-deps", "-w", "dist", project)
    call(sys.executable, "-m", "venv", environment)
    python = environment / "bin/python"
    call(python, "-m", "pip", "install", "--no-compile", "-c", project / "constraints.txt", *Path("dist").glob("*.whl"))
    shutil.rmtree(project)
    folder = Path("données d'été")
    folder.mkdir()
    for name in ("baselines", "qdp_baselines", "numpy"):
        (folder / f"{name}.py").write_text("raise SystemExit('the user\\'s own file was imported')")

    # Root ignores file permissions unless it gives up that power.
    humble = ("setpriv", "--bounding-set=-dac_override") if os.geteuid() == 0 else ()
    caches = {"XDG_CACHE_HOME": str(Path("cache").resolve()), "PYTHONPYCACHEPREFIX": str(Path("bytecode").resolve())}
    call("chmod", "-R", "a-w", environment)
    try:
        call(*humble, "touch", environment / "probe", status=1)
        call(*humble, environment / "bin/qdp", "run", "quick", cwd=folder, env=os.environ | caches)
    finally:
        call("chmod", "-R", "u+w", environment)
    assert {record["status"] for record in records(folder / "runs/quick")} == {"ok"}
    assert (folder / "runs/quick/report.html").exists()


def test_the_lowest_direct_versions_run_the_quick_suite_and_a_paid_solve(sapi):
    project, environment = copy_of_the_project(), Path("lowest").resolve()
    requirements = tomllib.loads((project / "pyproject.toml").read_text())["project"]["dependencies"]
    call(sys.executable, "-m", "venv", environment)
    call(
        environment / "bin/python",
        "-m",
        "pip",
        "install",
        *(each.replace(">=", "==") for each in requirements),
        project,
    )
    call(environment / "bin/qdp", "run", "quick", "--repeats", "1", env=os.environ)
    call(environment / "bin/qdp", "solve", "hybrid", "--backend", "qpu", env=os.environ)
    assert ({record["status"] for record in records("runs/quick")}, len(sapi.jobs)) == ({"ok"}, 2)
