r"""
Train a generator on a Sinkhorn loss
====================================

A small network learns to turn uniform noise into a wave. Its loss is the Sinkhorn divergence
:cite:p:`feydy2019` between a batch that it makes and a batch of the data,

.. math::

   S(x, y) = W(x, y) - \tfrac12 W(x, x) - \tfrac12 W(y, y),

where :math:`W` is the entropic transport cost. :math:`W` alone would shrink the wave towards
its centre. :doc:`../gradients` has the rules.
"""

import matplotlib.pyplot as plt
import torch

import pot_dualex as ot

torch.manual_seed(0)
sobol = torch.quasirandom.SobolEngine(2, scramble=True, seed=0)


def noise(count):
    """Evenly spread, so that a batch differs little from the next."""
    return sobol.draw(count)


def data(count):
    along = 2.4 * noise(count)[:, 0] - 1.2
    return torch.stack([along, torch.sin(3.5 * along)], 1) + 0.06 * torch.randn(count, 2)


generator = torch.nn.Sequential(
    torch.nn.Linear(2, 64),
    torch.nn.ReLU(),
    torch.nn.Linear(64, 64),
    torch.nn.ReLU(),
    torch.nn.Linear(64, 2),
)
steps, batch, shown = 300, 128, noise(1024)
optimiser = torch.optim.Adam(generator.parameters(), lr=0.01)
schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimiser, steps)

losses, snapshots = [], {}
for step in range(steps + 1):
    made = generator(2 * noise(batch) - 1)
    loss = ot.solve_sample(made, data(batch), reg=0.02, debias=True, tol=1e-4).value
    losses.append(loss.item())
    if step in (0, 20, steps):
        snapshots[step] = generator(2 * shown - 1).detach()
    optimiser.zero_grad()
    loss.backward()
    optimiser.step()
    schedule.step()

# %%
# The colour of a point is the first coordinate of its noise.

figure, axes = plt.subplots(1, 4, figsize=(11, 2.9), layout="constrained")
for ax, (step, cloud) in zip(axes, snapshots.items(), strict=False):
    ax.scatter(*data(1500).T, s=5, color="0.8")
    ax.scatter(*cloud.T, s=2, c=shown[:, 0], cmap="viridis")
    ax.set(title=f"Step {step}", xlim=(-1.5, 1.5), ylim=(-1.5, 1.5), xticks=[], yticks=[])
    ax.set_aspect("equal")
axes[-1].semilogy(losses)
axes[-1].set(title="Sinkhorn divergence", xlabel="step")
plt.show()
