import os
import signal
import threading

import pytest

from pot_dualex import _native


@pytest.fixture(params=_native.available_isas())
def isa(request):
    """Runs a test once on each instruction set that this CPU has."""
    before = _native.isa()
    _native.select_isa(request.param)
    yield request.param
    _native.select_isa(before)


@pytest.fixture
def ctrl_c():
    """A timer that, once started, presses Ctrl-C after 0.1 s."""
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job has none
    timer = threading.Timer(0.1, os.kill, (os.getpid(), signal.SIGINT))
    yield timer
    timer.cancel()
    signal.signal(signal.SIGINT, previous)
