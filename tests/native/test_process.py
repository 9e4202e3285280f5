"""What needs a process of its own: imports, the environment, fork and a cap on memory."""

import os
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

import pot_dualex
from pot_dualex import _native

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux")


def output(code, **variables):
    ours = ("POT_DUALEX_ISA", "POT_DUALEX_THREADS", "OMP_NUM_THREADS")
    environment = {name: value for name, value in os.environ.items() if name not in ours}
    prelude = "import os, sys, numpy as np\nfrom pot_dualex import Points, _native, transport\n"
    done = subprocess.run(
        [sys.executable, "-c", prelude + textwrap.dedent(code)],
        cwd=Path(pot_dualex.__file__).parents[1],
        env={**environment, "OPENBLAS_NUM_THREADS": "1", **variables},
        capture_output=True,
        text=True,
        timeout=100,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


@pytest.fixture(scope="module")
def cpus():
    """The default number of threads, which a container's quota may hold below the CPUs."""
    count = int(output("print(_native.default_threads())"))
    assert 1 <= count <= len(os.sched_getaffinity(0))
    return count


def test_importing_and_solving_load_nothing_heavy():
    code = """
        transport(None, None, np.eye(3)).plan
        print(sys.modules.keys() & {"ot", "torch", "jax", "scipy", "matplotlib", "distributed"})
    """
    assert output(code) == "set()"


@pytest.mark.parametrize("name", _native.available_isas())
def test_the_instruction_set_can_be_forced(name):
    assert output("print(_native.isa())", POT_DUALEX_ISA=name) == name


def test_an_unknown_instruction_set_is_an_error():
    code = """
        try:
            transport(None, None, np.eye(3))
        except ValueError as error:
            print(error)
    """
    assert "POT_DUALEX_ISA must be one of" in output(code, POT_DUALEX_ISA="abacus")


@linux_only
@pytest.mark.parametrize(
    ("variables", "expected"),
    [
        ({}, "{cpus} 1"),
        ({"OMP_NUM_THREADS": "1"}, "1 1"),
        ({"OMP_NUM_THREADS": "4000"}, "{cpus} 1"),
        ({"OMP_NUM_THREADS": "1", "POT_DUALEX_THREADS": "5"}, "5 5"),
        ({"POT_DUALEX_THREADS": "many"}, "{cpus} 1"),
    ],
)
def test_the_default_number_of_threads_before_and_after_pinning(variables, expected, cpus):
    code = """
        before = _native.default_threads()
        os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
        print(before, _native.default_threads())
    """
    assert output(code, **variables) == expected.format(cpus=cpus)


@linux_only
def test_threadpool_limits_sets_the_default_number_of_threads():
    code = """
        from threadpoolctl import threadpool_info, threadpool_limits
        M, most = np.random.default_rng(0).random((1500, 1500)), []
        def count(report):
            most[-1] = max(most[-1], len(os.listdir("/proc/self/task")))
        for limit, threads in ((1, None), (2, None), (1, 2)):
            with threadpool_limits(limit, user_api=None if limit == 1 else "pot_dualex"):
                most.append(0)
                transport(None, None, M, reg=1e-2, threads=threads, progress=count)
        os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
        print(most, [i["num_threads"] for i in threadpool_info() if i["user_api"] == "pot_dualex"])
    """
    if len(os.sched_getaffinity(0)) < 2:
        pytest.skip("needs two CPUs")
    assert output(code) == "[1, 2, 2] [1]"


@linux_only
def test_the_memory_limit_is_at_most_the_physical_memory():
    assert 1e8 < _native.memory_limit() <= os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")


def test_a_fork_during_another_threads_solve():
    code = """
        import threading
        M = np.random.default_rng(0).random((700, 700))
        expected, solving = transport(None, None, M, threads=2).value, threading.Event()
        options = dict(method="dualex_theory", eps=1e-12, time_limit=0.3, threads=2)
        options["progress"] = lambda report: solving.set()
        threading.Thread(target=transport, args=(None, None, M), kwargs=options).start()
        assert solving.wait(10)
        if (child := os.fork()) == 0:
            os._exit(transport(None, None, M, threads=2).value != expected)
        print(os.waitpid(child, 0)[1])
    """
    assert output(code) == "0"


@linux_only
def test_under_a_memory_cap_too_large_a_problem_is_a_memory_error():
    code = """
        import resource
        huge = np.broadcast_to(1.0, (4_000_000, 4_000_000))
        cloud = Points(*np.random.default_rng(0).random((2, 2_000_000, 2)))
        used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (used + 100_000_000,) * 2)
        for cost in (huge, cloud):
            for reg in (None, 0.1):
                try:
                    transport(None, None, cost, reg=reg)
                except MemoryError as error:
                    print("could not allocate" in str(error), end=" ")
        print(transport(None, None, 1 + np.eye(2)).value)
    """
    assert output(code) == "True True True True 1.0"
