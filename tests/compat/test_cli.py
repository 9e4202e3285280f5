import re
import signal
import sys

import pytest

import pot_dualex
from pot_dualex import _native
from pot_dualex._cli import main
from pot_dualex._cli.run import split

SCRIPT = """
import sys, numpy as np, ot, neighbour
M = np.random.default_rng(0).random((9, 9))
ot.emd2([], [], M), ot.emd2([], [], M), ot.solve(M, unbalanced=1.0)
ot.sliced_wasserstein_distance(M, M + 1), ot.weak_optimal_transport(M[:1], M[:1])
ot.da.EMDTransport().fit_transform(Xs=M, Xt=M + 1)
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
    assert re.search(r"to POT +1  sliced.sliced_wasserstein_distance", done.stderr)
    assert re.search(r"around +1  weak.weak_optimal_transport", done.stderr)
    assert re.search(r"around +1  da.EMDTransport.fit", done.stderr)
    assert "wasserstein_1d" not in done.stderr  # only the outermost call counts
    assert "solve: an unbalanced problem" in done.stderr
    assert float(done.stderr.rpartition("largest difference ")[2].partition(",")[0]) < 1e-12
    assert "speed-up" in done.stderr


def test_run_a_module_that_raises(command):
    done = command("run", "--report", "-m", "broken", "-h")
    assert (done.returncode, done.stdout) == (1, "['-h']\n")
    assert "KeyError: 'mine'" in done.stderr and "served 0 calls" in done.stderr


SELF_PORTRAIT = """
import atexit, multiprocessing, os, sys
from concurrent.futures import ProcessPoolExecutor
def task(k):
    return k
if __name__ == "__main__":
    print(globals().get("__file__"), __spec__ and __spec__.name, sys.argv, sys.path, sys.flags)
    print(sorted(globals()), {"numpy", "ot", "pot_dualex"} & set(sys.modules))
    pool = ProcessPoolExecutor(1, multiprocessing.get_context("fork"))
    futures = [pool.submit(task, k) for k in range(20)]  # still queued when the script ends
    atexit.register(lambda: print([future.result() for future in futures]))
    raise KeyError("mine")
"""


@pytest.mark.parametrize(
    "program",
    [
        pytest.param(["-B", "app/__main__.py"], id="script"),
        pytest.param(["-m", "app"], id="module"),
        pytest.param(["app"], id="folder"),
        pytest.param(["-c", SELF_PORTRAIT], id="code"),
        pytest.param(["-m", "app.missing"], id="missing module"),
        pytest.param(["missing.py"], id="missing script"),
    ],
)
def test_run_behaves_as_python_does(python, tmp_path, program):
    (tmp_path / "app").mkdir()
    (tmp_path / "app" / "__main__.py").write_text(SELF_PORTRAIT)
    plain = python("-O", *program, "-x")
    ours = python("-O", "-m", "pot_dualex", "run", *program, "-x")
    assert plain.returncode == ours.returncode != 0
    assert (ours.stdout, ours.stderr) == (plain.stdout, plain.stderr)


@pytest.mark.parametrize(
    ("ending", "code"),
    [
        ("raise KeyboardInterrupt", -signal.SIGINT),
        ("import signal; signal.signal(signal.SIGCHLD, signal.SIG_IGN)", 0),
        ("import sys; sys.stderr = sys.modules['json'] = None", 0),
    ],
)
def test_the_report_does_not_depend_on_how_the_program_ends(command, ending, code):
    done = command("run", "--report", "-c", ending)
    assert done.returncode == code and done.stderr.endswith("served 0 calls, 0 went to POT\n")


def test_run_keeps_the_users_sitecustomize(python, tmp_path):
    (tmp_path / "site").mkdir()
    (tmp_path / "site" / "sitecustomize.py").write_text("mark = 'theirs'")
    code = "import sys; print(sys.modules['sitecustomize'].mark)"
    done = python("-m", "pot_dualex", "run", "-c", code, path=[str(tmp_path / "site")])
    assert done.stdout == "theirs\n", done.stderr


@pytest.mark.parametrize(
    ("line", "ours", "theirs"),
    [
        ("-W error --check -uXdev job.py --report", "--check", "-W error -uXdev job.py --report"),
        ("-m --report app -I", "--report", "-m app -I"),
        ("-mapp --check -S", "", "-mapp --check -S"),
        ("--check - --report", "--check", "- --report"),
        ("-- --odd.py", "", "-- --odd.py"),
    ],
)
def test_run_passes_on_pythons_options(line, ours, theirs):
    assert split(line.split()) == (ours.split(), theirs.split())


def test_run_refuses_an_option_that_would_skip_the_patch(capsys):
    assert main(["run", "-X", "dev", "-uI", "job.py"]) == 2
    assert "cannot be patched under -I" in capsys.readouterr().err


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
