"""Lets ``threadpoolctl.threadpool_limits`` set our default number of threads, as it does BLAS's."""

import threadpoolctl

from . import _native


class _Controller(threadpoolctl.LibController):  # type: ignore[misc]
    user_api = internal_api = "pot_dualex"
    filename_prefixes = ("_core.",)
    check_symbols = ("pdx_set_default_threads",)  # other packages have a _core too

    def get_num_threads(self) -> int:
        return _native.default_threads()

    def set_num_threads(self, num_threads: int) -> None:
        # A limit ends by setting the number that it found. That must not freeze it, for the
        # process may later be pinned to fewer CPUs.
        _native.set_default_threads(0)
        if num_threads != _native.default_threads():
            _native.set_default_threads(num_threads)

    def get_version(self) -> None:
        return None


def register() -> None:
    """Make the core known to threadpoolctl."""
    threadpoolctl.register(_Controller)
