"""Tests that build an environment of their own, and so need a package index."""

import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from tests.support.helpers import ROOT, records

pytestmark = pytest.mark.slow
# Taken at import, before the fixtures cut off the network, which pip needs.
ONLINE = dict(os.environ)


def call(*command, env=ONLINE, status=0, **options):
    done = subprocess.run(
        command, env=env, stdin=subprocess.DEVNULL, capture_output=True, text=True, **options
    )
    assert done.returncode == status, done.stdout[-3000:] + done.stderr[-3000:]
    return done.stdout


def copy_of_the_project():
    for name in call(
        "git", "ls-files", "--cached", "--others", "--exclude-standard", cwd=ROOT
    ).splitlines():
        if (ROOT / name).is_file():
            Path("project", name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, Path("project", name))
    return Path("project").resolve()


def test_the_history_flags_a_slower_solver_and_a_less_accurate_kernel_and_nothing_else():
    project = copy_of_the_project()
    git = ("git", "-C", project, "-c", "user.name=qdp", "-c", "user.email=qdp@example.invalid")
    call(*git, "init")
    call(*git, "add", ".")
    call(*git, "commit", "-m", "As it is")
    edits = {
        "baselines/qdp_baselines/growth/ppi.py": (
            "x3 = -covariance / var_zeta",
            "x3 = -0.95 * covariance / var_zeta",
        ),
        "qdp/algorithms/path.py": (
            "        reads = task.",
            "        for _ in range(3):\n            reads = task.",
        ),
    }
    for name, (old, new) in edits.items():
        (project / name).write_text((project / name).read_text().replace(old, new, 1))
    call(*git, "commit", "-am", "Spoil two solvers")

    # asv keeps its machine file in the home folder, and pip its settings,
    # so only asv's is redirected.
    Path("redirect").mkdir()
    Path("redirect/sitecustomize.py").write_text(
        "import sys\nif sys.orig_argv[2:3] in (['asv'], ['benchmarks.scripts.history']):\n"
        "    from asv import machine\n"
        "    machine.MachineCollection.get_machine_file_path = "
        "staticmethod(lambda: './machine.json')"
    )
    environment = {
        "QDP_BENCH_CASES": "^(ppi|ppi-grid)$|^path on sa name=entry width",
        "PYTHONPATH": str(Path("redirect").resolve()),
    }
    said = call(
        sys.executable,
        "-m",
        "benchmarks.scripts.history",
        "2",
        status=1,
        cwd=project,
        env=ONLINE | environment,
    )
    flagged = set(re.findall(r"regression: ([\w-]+)[^,]*, ([\w-]+)", said))
    assert {("ppi", "x3"), ("path", "wall-clock")} <= flagged
    assert "ppi-grid" not in dict(flagged)
    assert (project / ".asv/html/index.html").exists()
    assert (project / "reports/history.html").exists()


def test_the_wheel_runs_from_any_folder_with_a_read_only_installation():
    project, environment = copy_of_the_project(), Path("clean env").resolve()
    call(sys.executable, "-m", "pip", "wheel", "--no-deps", "-w", "dist", project)
    call(sys.executable, "-m", "venv", environment)
    python = environment / "bin/python"
    call(
        python,
        "-m",
        "pip",
        "install",
        "--no-compile",
        "-c",
        project / "constraints.txt",
        *Path("dist").glob("*.whl"),
    )
    shutil.rmtree(project)
    folder = Path("données d'été")
    folder.mkdir()
    for name in ("baselines", "qdp_baselines", "numpy"):
        (folder / f"{name}.py").write_text("raise SystemExit('the user\\'s own file was imported')")

    # Root ignores file permissions unless it gives up that power.
    humble = ("setpriv", "--bounding-set=-dac_override") if os.geteuid() == 0 else ()
    caches = {
        "XDG_CACHE_HOME": str(Path("cache").resolve()),
        "PYTHONPYCACHEPREFIX": str(Path("bytecode").resolve()),
    }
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
    requirements = tomllib.loads((project / "pyproject.toml").read_text())["project"][
        "dependencies"
    ]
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
