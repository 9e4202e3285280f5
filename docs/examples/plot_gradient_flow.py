"""
A gradient flow in torch
========================

A cloud of points descends its exact transport cost to a spiral. With torch tensors,
:func:`pot_dualex.solve_sample` returns a value that carries gradients for the points. Each step
starts from the potentials of the step before.
"""

import matplotlib.pyplot as plt
import torch

import pot_dualex as ot

torch.manual_seed(0)
n = 600
turn = 10 * torch.rand(n).sqrt()
target = turn[:, None] / 10 * torch.stack([turn.cos(), turn.sin()], 1) + 0.02 * torch.randn(n, 2)
points = (0.15 * torch.randn(n, 2) + torch.tensor([-1.3, 0.9])).requires_grad_()

# A point's gradient is 2 / n times its way to its target, so a step covers a tenth of that way.
optimiser = torch.optim.SGD([points], lr=0.05 * n)
potentials, costs, snapshots = None, [], {}
for step in range(41):
    result = ot.solve_sample(points, target, potentials_init=potentials)
    potentials = result.potentials
    costs.append(result.value.item())
    if step in (0, 5, 15, 40):
        snapshots[step] = points.detach().clone()
    optimiser.zero_grad()
    result.value.backward()
    optimiser.step()

# %%
# The points travel in straight lines, so the cost falls by a factor of :math:`0.9^2` a step.

figure, axes = plt.subplots(1, 5, figsize=(12, 2.7), layout="constrained")
for ax, (step, cloud) in zip(axes, snapshots.items(), strict=False):
    ax.scatter(*target.T, s=5, color="0.75")
    ax.scatter(*cloud.T, s=3, c=snapshots[0][:, 0], cmap="viridis")
    ax.set(title=f"Step {step}", xlim=(-1.9, 1.1), ylim=(-1.2, 1.5), xticks=[], yticks=[])
    ax.set_aspect("equal")
axes[-1].semilogy(costs)
axes[-1].set(title="Transport cost", xlabel="step")
plt.show()
