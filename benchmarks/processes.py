"""Timing whole processes on the paper's cell, for the benchmarks beside this file."""

import os
import subprocess
import sys
import time
from typing import NamedTuple

import numpy as np


class Run(NamedTuple):
    seconds: float
    processor_seconds: float
    megabytes: float
    output: str


def run(command, folder):
    environment = {**os.environ, "PYTHONPYCACHEPREFIX": str(folder / "bytecode")}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)
    output, errors = folder / "stdout", folder / "stderr"
    with output.open("w") as stdout, errors.open("w") as stderr:
        started = time.perf_counter()
        process = subprocess.Popen(command, stdout=stdout, stderr=stderr, env=environment)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - started
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        sys.exit(errors.read_text())
    megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
    return Run(seconds, usage.ru_utime + usage.ru_stime, megabytes, output.read_text())


def problem(folder, *grid, members=1):
    """The paper's cell on this grid, as a problem file."""
    axes = " * ".join(f"(0.75 + 7/12 * sin(pi*x{axis})**2)" for axis in range(len(grid)))
    load = f"strain = {[0.01] * len(grid)}"
    if members > 1:
        np.save(folder / "strains.npy", np.random.default_rng(0).normal(size=(members, len(grid))))
        load = 'strain = "strains.npy"'
    path = folder / f"{'x'.join(map(str, grid))}_{members}.toml"
    path.write_text(f'[cell]\ngrid = {list(grid)}\nmodulus = "1 / ({axes})"\n[load]\n{load}\n')
    return path
