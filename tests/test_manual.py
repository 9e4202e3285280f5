"""Every Python snippet of the README, the manual and the docstrings runs as printed.

A page's snippets run in order and share their names, which start empty. Those after ``>>>`` must
also print what is shown. A page stops at the first import of an optional library that is missing.
"""

import doctest
import operator
import re
import sys
import textwrap
from pathlib import Path

import pytest

import pot_dualex

ROOT = Path(__file__).parents[1]
OPTIONAL = {"distributed", "jax", "mlxtend", "torch"}
CODE_BLOCKS = {
    ".md": re.compile(r"^```python\n(?P<code>(?s:.*?))^```", re.MULTILINE),
    ".rst": re.compile(r"^( *)\.\. code-block:: python\n(?P<code>(?:\n|\1 .*\n)+)", re.MULTILINE),
}


class CodeBlock(doctest.Example):
    """A snippet without prompts, which may print anything."""

    def __init__(self, code, line):
        source = f"exec({textwrap.dedent(code)!r}); print()"
        super().__init__(source, "...", lineno=line, options={doctest.ELLIPSIS: True})


class Runner(doctest.DocTestRunner):
    def report_unexpected_exception(self, out, test, example, exc_info):
        if isinstance(exc_info[1], ModuleNotFoundError) and exc_info[1].name in OPTIONAL:
            pytest.skip(f"needs {exc_info[1].name}")
        super().report_unexpected_exception(out, test, example, exc_info)


def pages():
    for path in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.rst"))]:
        text = path.read_text()
        test = doctest.DocTestParser().get_doctest(text, {}, path.name, str(path), 0)
        for block in CODE_BLOCKS[path.suffix].finditer(text):
            test.examples.append(CodeBlock(block["code"], text.count("\n", 0, block.start())))
        test.examples.sort(key=lambda example: example.lineno)
        yield test


def documented():
    """The names in the API reference, without the package's."""
    reference = (ROOT / "docs" / "api.rst").read_text()
    return re.findall(r"^\.\. auto\w+:: (?:pot_dualex\.)?([\w.]+)", reference, re.MULTILINE)


def docstrings():
    for name in documented():
        value = operator.attrgetter(name)(pot_dualex)
        yield from doctest.DocTestFinder().find(value, name, module=False, globs={})


def test_every_public_name_is_in_the_reference_with_an_example():
    ours = {
        name
        for name, value in vars(pot_dualex).items()
        if name[0] != "_" and getattr(value, "__module__", "") == "pot_dualex"
    }
    assert ours <= set(documented())
    assert set(documented()) <= {test.name for test in docstrings() if test.examples}


def test_every_measured_table_is_shown():
    text = "".join(page.read_text() for page in (ROOT / "docs").glob("*.rst"))
    tables = {table.name for table in (ROOT / "docs" / "measured").glob("*.rst")}
    assert set(re.findall(r"include:: measured/(\S+)", text)) == tables


@pytest.mark.parametrize(
    "test", [test for test in (*pages(), *docstrings()) if test.examples], ids=lambda t: t.name
)
def test_snippets_run_as_printed(test, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "Agg")
    failures = []
    try:
        Runner(verbose=False, optionflags=doctest.ELLIPSIS | doctest.FAIL_FAST).run(
            test, out=failures.append
        )
    finally:
        pot_dualex.unpatch()
        if pyplot := sys.modules.get("matplotlib.pyplot"):
            pyplot.close("all")
    assert not failures, "".join(failures)
