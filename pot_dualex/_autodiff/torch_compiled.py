"""Keeps Dynamo out of the adapter, whose forward rule it would refuse; the stages after it trace
the operators. This is apart from the adapter because importing Dynamo takes seconds."""

import torch

from . import torch_adapter

call = torch.compiler.allow_in_graph(torch_adapter.call)
