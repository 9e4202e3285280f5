import pytest

from pot_dualex import _native


@pytest.fixture(params=_native.available_isas())
def isa(request):
    """Runs a test once on each instruction set that this CPU has."""
    before = _native.isa()
    _native.select_isa(request.param)
    yield request.param
    _native.select_isa(before)
