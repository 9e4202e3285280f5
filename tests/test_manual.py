import doctest
from pathlib import Path

import pytest

DOCS = Path(__file__).parents[1] / "docs"


@pytest.mark.parametrize(
    "page", ["usage.rst", "entropic.rst", "large.rst", "pairwise.rst", "paper.rst"]
)
def test_the_examples_print_what_the_manual_says(page):
    failed, attempted = doctest.testfile(str(DOCS / page), module_relative=False)
    assert attempted and not failed
