import os
import signal
import threading
from contextlib import contextmanager

import pytest

from pot_dualex import _native

# A test that asks for more threads than there are CPUs gets them. The core reads this on first use.
os.environ["POT_DUALEX_OVERSUBSCRIBE"] = "1"


@pytest.fixture(params=_native.available_isas())
def isa(request):
    """Runs a test once on each instruction set that this CPU has."""
    before = _native.isa()
    _native.select_isa(request.param)
    yield request.param
    _native.select_isa(before)


@pytest.fixture(scope="session", autouse=True)
def _ctrl_c_is_heard():
    """A job that a shell starts in the background inherits an ignored SIGINT."""
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, previous)


@pytest.fixture
def interrupted():
    """A block that must end by Ctrl-C. It gets a timer that, once started, soon presses it."""

    @contextmanager
    def block():
        timer = threading.Timer(0.1, os.kill, (os.getpid(), signal.SIGINT))
        with pytest.raises(KeyboardInterrupt):
            try:
                yield timer
            finally:
                timer.cancel()  # a late signal would end the whole run

    return block
