"""
Morphing shapes
===============

A barycenter of pictures moves their mass, where their mean would only overlay them. Each picture
below is a barycenter of the four in the corners, with weights that go by how near it is to each.
The cost is a :class:`~pot_dualex.Grid`, so no matrix is formed.
"""

import matplotlib.pyplot as plt
import numpy as np

from pot_dualex import Grid, transport_barycenter

SIDE, STEPS = 96, 5
y, x = np.indices((SIDE, SIDE)) / (SIDE - 1) * 2 - 1
radius, angle = np.hypot(x, y), np.arctan2(x, -y)

ring = (radius > 0.55) & (radius < 0.8)
cross = (np.minimum(abs(x), abs(y)) < 0.18) & (np.maximum(abs(x), abs(y)) < 0.8)
star = radius < 0.55 + 0.3 * np.cos(5 * angle)
discs = np.hypot(abs(x) - 0.5, y + 0.8 * x) < 0.3
shapes = np.array([mask / mask.sum() for mask in (ring, cross, star, discs)])

# %%
# The entropy blurs a barycenter by about ``sqrt(reg / 2)``: here, one pixel.

grid = Grid((SIDE, SIDE))
figure, axes = plt.subplots(STEPS, STEPS, figsize=(7, 7), layout="constrained")
for (row, column), ax in np.ndenumerate(axes):
    down, across = row / (STEPS - 1), column / (STEPS - 1)
    weights = np.outer([1 - down, down], [1 - across, across]).ravel()
    found = transport_barycenter(shapes, grid, reg=2.0, weights=weights, tol=1e-2)
    ax.imshow(found.histogram, cmap="Blues")
    ax.axis("off")
plt.show()
