import re
import sys

import pytest

import pot_dualex
from pot_dualex import _native
from pot_dualex._cli import main

SCRIPT = """
import sys, numpy as np, ot, neighbour
M = np.random.default_rng(0).random((9, 9))
ot.emd2([], [], M), ot.emd2([], [], M), ot.solve(M, unbalanced=1.0)
ot.sliced_wasserstein_distance(M, M + 1), ot.weak_optimal_transport(M[:1], M[:1])
print(__name__, ot.emd.__module__, sys.argv[1:])
sys.exit(7)
"""


@pytest.fixture
def command(python, tmp_path):
    (tmp_path / "work").mkdir()
    (tmp_path / "work" / "job.py").write_text(SCRIPT)
    (tmp_path / "work" / "neighbour.py").write_text("")
    (tmp_path / "broken.py").write_text("import sys; print(sys.argv[1:]); raise KeyError('mine')")
    return lambda *arguments: python("-m", "pot_dualex", *arguments)


def test_run_keeps_arguments_and_exit_code(command):
    done = command("run", "--check", "work/job.py", "--report", "-m", "--", "x y")
    assert done.returncode == 7, done.stderr
    assert done.stdout == "__main__ pot_dualex ['--report', '-m', '--', 'x y']\n"
    assert re.search(r"served \d+ calls, 2 went to POT\n", done.stderr)
    assert re.search(r"served +2  emd2", done.stderr)
    assert re.search(r"to POT +1  sliced_wasserstein_distance", done.stderr)
    assert re.search(r"around +1  weak_optimal_transport", done.stderr)
    assert "wasserstein_1d" not in done.stderr  # only the outermost call counts
    assert "solve: an unbalanced problem" in done.stderr
    assert float(done.stderr.rpartition("largest difference ")[2].partition(",")[0]) < 1e-12
    assert "speed-up" in done.stderr


def test_run_a_module_that_raises(command):
    done = command("run", "--report", "-m", "broken", "-h")
    assert (done.returncode, done.stdout) == (1, "['-h']\n")
    assert "KeyError: 'mine'" in done.stderr and "served 0 calls" in done.stderr


SELF_PORTRAIT = """
import atexit, os, sys
from concurrent.futures import ProcessPoolExecutor
def task(k):
    return k
if __name__ == "__main__":
    print(globals().get("__file__"), __spec__ and __spec__.name, sys.argv, sys.path, sys.flags)
    print(sorted(globals()), {"numpy", "ot", "pot_dualex"} & set(sys.modules))
    pool = ProcessPoolExecutor(1)
    futures = [pool.submit(task, k) for k in range(20)]  # still queued when the script ends
    atexit.register(lambda: print([future.result() for future in futures]))
    raise KeyError("mine")
"""


@pytest.mark.parametrize(
    "program",
    [["app/__main__.py"], ["-m", "app"], ["app"], ["-c", SELF_PORTRAIT], ["-m", "app.missing"]],
    ids=["script", "module", "folder", "code", "missing module"],
)
def test_run_behaves_as_python_does(python, tmp_path, program):
    (tmp_path / "app").mkdir()
    (tmp_path / "app" / "__main__.py").write_text(SELF_PORTRAIT)
    plain = python("-O", *program, "-x")
    ours = python("-O", "-m", "pot_dualex", "run", *program, "-x")
    assert plain.returncode == ours.returncode == 1
    assert (ours.stdout, ours.stderr) == (plain.stdout, plain.stderr)


def test_run_keeps_the_users_sitecustomize(python, tmp_path):
    (tmp_path / "site").mkdir()
    (tmp_path / "site" / "sitecustomize.py").write_text("mark = 'theirs'")
    code = "import sys; print(sys.modules['sitecustomize'].mark)"
    done = python("-m", "pot_dualex", "run", "-c", code, path=[str(tmp_path / "site")])
    assert done.stdout == "theirs\n", done.stderr


def test_run_a_missing_script(capsys):
    assert main(["run", "no such script.py"]) == 2
    assert "no such file" in capsys.readouterr().err


def test_info(capsys):
    assert main(["info"]) == 0
    text = capsys.readouterr().out
    assert pot_dualex.__version__ in text and _native.isa() in text and "threads" in text


def test_demo(capsys):
    pytest.importorskip("skimage")
    assert main(["demo", "--side", "16"]) == 0
    assert "The values agree" in capsys.readouterr().out


def test_demo_names_its_extra(capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "skimage", None)
    assert main(["demo"]) == 2
    assert "[demo]" in capsys.readouterr().err
