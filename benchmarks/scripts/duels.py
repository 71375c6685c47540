"""Time two commits in turns, a few milliseconds apart, so that other load hits both alike.

asv can interleave only whole rounds, half a minute apart. On a shared machine that still raises
false alarms.
"""

import json
import os
import statistics
import subprocess
from contextlib import ExitStack

from asv.config import Config
from asv.environment import get_environments
from asv.repo import get_repo

from qdp.analysis.history import FEWEST_SAMPLES

# A case is left once the median ratio of its pairs is within this factor.
ALIKE = 1.15
# That is judged after 4 pairs, or after 2 if a solve takes longer than this.
SLOW_S = 0.05
# The working tree comes last on the path, so that qdp is the installed commit's.
SERVE = (
    "import runpy, sys; sys.path.append('.'); "
    "runpy.run_module('benchmarks.timings', run_name='__main__')"
)


class Timer:
    """A process that has loaded one commit. It keeps that code when asv installs the next."""

    def __init__(self, commit, cases, stack):
        """Install the commit and start its process, which ends when `stack` is closed."""
        config = Config.load()
        environment = next(iter(get_environments(config, None)))
        environment.create()
        environment.install_project(config, get_repo(config), commit)
        command = [environment.find_executable("python"), "-P", "-c", SERVE, json.dumps(cases)]
        variables = os.environ | environment.env_vars | environment._global_env_vars
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        self._process = stack.enter_context(subprocess.Popen(command, env=variables, **pipes))
        self.cases = json.loads(self._process.stdout.readline())
        if not self.cases:
            raise RuntimeError(f"no case could be timed at {commit[:8]}")

    def __call__(self, case):
        print(json.dumps(case), file=self._process.stdin, flush=True)
        return float(self._process.stdout.readline())


def _are_alike(before, after):
    """Return whether there are enough paired times to say that they hardly differ."""
    if len(before) < (2 if min(before) > SLOW_S else 4):
        return False
    ratio = statistics.median(new / old for old, new in zip(before, after, strict=True))
    return 1 / ALIKE < ratio < ALIKE


def duel(old, new):
    """Return paired times, by commit and case. What differs is timed again in new processes."""
    samples = {old: {}, new: {}}
    cases = []  # An empty list asks a timer for every case.
    for pairs in (FEWEST_SAMPLES // 2, FEWEST_SAMPLES):
        with ExitStack() as stack:
            timers = {commit: Timer(commit, cases, stack) for commit in (old, new)}
            cases = [case for case in timers[old].cases if case in timers[new].cases]
            for pair in range(pairs - FEWEST_SAMPLES // 2, pairs):
                for case in cases:
                    for commit in (old, new) if pair % 2 else (new, old):
                        samples[commit].setdefault(case, []).append(timers[commit](case))
                cases = [
                    case for case in cases if not _are_alike(samples[old][case], samples[new][case])
                ]
        if not cases:
            break
    return samples
