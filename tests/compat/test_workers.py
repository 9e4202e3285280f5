import multiprocessing.forkserver
import os

import pytest

from pot_dualex import patch, unpatch

TASKS = """
import sys

def solve():
    from ot import emd2
    import numpy as np
    return emd2.__module__, float(emd2([], [], 1 + np.eye(2)))

def loaded():
    return sorted({"numpy", "ot", "pot_dualex"} & set(sys.modules))
"""

EVERY_KIND = """
import multiprocessing, subprocess, sys
import tasks

if __name__ == "__main__":
    for method in ("spawn", "forkserver"):
        with multiprocessing.get_context(method).Pool(1) as pool:  # its end kills the worker
            print(pool.apply(tasks.loaded), pool.apply(tasks.solve))
    subprocess.run([sys.executable, "-c", "import tasks; print(tasks.solve())"])
    tasks.solve()
    with multiprocessing.get_context("fork").Pool(1) as pool:  # must not count its parent's call
        print(pool.apply(tasks.solve))
"""

JOBLIB = """
import joblib, os, pot_dualex, tasks

def ask(task):
    return joblib.Parallel(2)([joblib.delayed(task)()])[0]

before = ask(os.getpid), dict(os.environ)  # joblib would keep these workers
with pot_dualex.patch(workers=True):
    print(ask(tasks.solve))
path = ask(lambda: os.environ["PYTHONPATH"])
print(dict(os.environ) == before[1], path == before[1]["PYTHONPATH"])
"""


@pytest.fixture
def program(tmp_path):
    def write(text):
        (tmp_path / "tasks.py").write_text(TASKS)
        (tmp_path / "program.py").write_text(text)
        return "program.py"

    return write


def test_run_serves_and_counts_every_kind_of_worker(python, program):
    done = python("-u", "-m", "pot_dualex", "run", "--check", program(EVERY_KIND))
    served = "('pot_dualex', 1.0)"
    assert done.stdout.splitlines() == [f"[] {served}"] * 2 + [served] * 2, done.stderr
    assert "pot-dualex: served 5 calls, 0 went to POT, in 5 processes\n" in done.stderr
    assert "checked 5 calls" in done.stderr and done.stderr.count("pot-dualex") == 1


def test_check_does_not_time_the_import_of_pot(python):
    code = """
import sys, time, pot_dualex
class Clock:  # importing POT takes an hour
    def find_spec(self, name, *_):
        if name == "ot":
            time.perf_counter = lambda real=time.perf_counter: real() + 3600
sys.meta_path.insert(0, Clock())
pot_dualex.emd2([], [], [[1.0]])
"""
    done = python("-m", "pot_dualex", "run", "--check", "-c", code)
    assert float(done.stderr.rpartition("against ")[2].partition(" s")[0]) < 3600, done.stderr


def test_patch_reaches_joblib_and_leaves_no_trace(python, program):
    pytest.importorskip("joblib")
    done = python(program(JOBLIB))
    assert done.stdout.splitlines() == ["('pot_dualex', 1.0)", "True True"], done.stderr


def test_workers_can_be_added_to_a_patch_that_is_on(monkeypatch):
    monkeypatch.delenv("PYTHONPATH", raising=False)
    with patch():
        with patch(workers=True):
            assert "PYTHONPATH" in os.environ
        assert "PYTHONPATH" not in os.environ
        patch(workers=True)
    assert "PYTHONPATH" not in os.environ


def test_a_fork_server_that_cannot_be_reached_is_named(monkeypatch):
    monkeypatch.setattr(multiprocessing.forkserver._forkserver, "_forkserver_pid", os.getpid())
    try:
        with pytest.warns(UserWarning, match="fork server is already running"):
            patch(workers=True)
    finally:
        unpatch()
