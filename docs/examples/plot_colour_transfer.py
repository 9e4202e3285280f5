"""
Colour transfer with POT's own classes
======================================

``ot.da`` moves the colours of one photograph onto those of another. This is ordinary POT code:
:func:`pot_dualex.patch` is the only line that is ours, and it sends the solves inside ``fit`` to
our solvers.

The photographs come with scikit-image: the astronaut Eileen Collins (NASA, public domain) and a
cup of coffee (Rachel Michetti, CC0).
"""

import matplotlib.pyplot as plt
import numpy as np
import ot
from scipy.spatial import KDTree
from skimage import data

import pot_dualex

source, target = data.astronaut()[::2, ::2] / 255, data.coffee()[:, 100:500] / 255
rng = np.random.default_rng(0)
Xs, Xt = (rng.choice(image.reshape(-1, 3), 2000) for image in (source, target))

with pot_dualex.patch():
    exact = ot.da.EMDTransport().fit_transform(Xs=Xs, Xt=Xt)
    entropic = ot.da.SinkhornTransport(reg_e=0.01).fit_transform(Xs=Xs, Xt=Xt)

# %%
# Each pixel follows the sampled colours nearest to its own. The entropic plan averages over many
# targets, so its colours are smoother and a little less vivid.

_, nearest = KDTree(Xs).query(source, k=8)
pictures = {"Source": source, "Target": target}
for title, moved in (("Exact", exact), ("Entropic", entropic)):
    pictures[title] = np.clip(source + (moved - Xs)[nearest].mean(axis=2), 0, 1)

figure, axes = plt.subplots(1, 4, figsize=(11, 3.1), layout="constrained")
for ax, (title, picture) in zip(axes, pictures.items(), strict=True):
    ax.imshow(picture)
    ax.set_title(title)
    ax.axis("off")
plt.show()
