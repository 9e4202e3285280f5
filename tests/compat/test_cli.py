import sys

import pytest

import pot_dualex
from pot_dualex import _native
from pot_dualex._cli import main

SCRIPT = """
import sys, numpy as np, ot, neighbour
M = np.random.default_rng(0).random((9, 9))
ot.emd2([], [], M), ot.emd2([], [], M), ot.solve(M, unbalanced=1.0)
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
    assert "served 2 calls, 1 went to POT" in done.stderr
    assert "solve: an unbalanced problem" in done.stderr
    assert float(done.stderr.rpartition("largest difference ")[2].partition(",")[0]) < 1e-12
    assert "speed-up" in done.stderr


def test_run_a_module_that_raises(command):
    done = command("run", "--report", "-m", "broken", "-h")
    assert (done.returncode, done.stdout) == (1, "['-h']\n")
    assert "KeyError: 'mine'" in done.stderr and "served 0 calls" in done.stderr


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
