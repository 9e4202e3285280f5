"""
Recolouring a whole photograph
==============================

Every pixel of one photograph is matched, exactly, with the pixels of another. The cost matrix would
take 30 GB; :class:`~pot_dualex.Points` never builds it, and nothing is subsampled.

The photographs come with scikit-image, and are shown at half size: the astronaut Eileen Collins
(NASA, public domain) and a cup of coffee (Rachel Michetti, CC0).
"""

import matplotlib.pyplot as plt
from skimage import data

from pot_dualex import Points, transport

source, target = data.astronaut()[::2, ::2] / 255, data.coffee()[::2, ::2] / 255
X, Y = source.reshape(-1, 3), target.reshape(-1, 3)

solution = transport(None, None, Points(X, Y))
print(f"{len(X):,} by {len(Y):,} pixels: {solution}")

# %%
# A pixel's new colour is the mean of those that its mass goes to. The result has the picture of the
# source and the palette of the target.

recoloured = (len(X) * solution.apply(Y)).reshape(source.shape).clip(0, 1)

figure, axes = plt.subplots(1, 3, figsize=(10, 3.2), width_ratios=(2, 3, 2), layout="constrained")
pictures = {"Source": source, "Target": target, "Recoloured": recoloured}
for ax, (title, picture) in zip(axes, pictures.items(), strict=True):
    ax.imshow(picture)
    ax.set_title(title)
    ax.axis("off")
plt.show()
