"""Importing this module defines ``torch.ops.pot_dualex``, which a saved torch program needs."""

from ._autodiff import torch_adapter  # noqa: F401
