"""Solvers that misbehave on request."""

import os
import signal
import time
from pathlib import Path

import numpy as np

import qdp


class Noisy(qdp.Solver):
    """A savings rate near the true one. Each solve leaves its seed and process in any `log`."""

    pause: float = 0.002
    spread: float = 0.01
    log: str = ""
    fault: str = ""

    def solve(self, task):
        if self.log:
            with Path(self.log).open("a") as file:
                file.write(f"{task.seed} {os.getpid()}\n")
        time.sleep(self.pause)
        if self.fault == "raise":
            raise ZeroDivisionError("no luck")
        if self.fault == "crash":
            os.kill(os.getpid(), signal.SIGKILL)
        if self.fault == "exit":
            os._exit(0)
        if self.fault == "print":
            print("chatter", flush=True)
        x1 = (
            task.economy.alpha
            * task.economy.beta
            * (1 + self.spread * np.random.default_rng(task.seed).random())
        )
        return qdp.Solution(
            qdp.Parameters(np.nan if self.fault == "nan" else x1, -18, 1.5), details={"odd": np.inf}
        )
