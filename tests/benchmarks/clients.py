"""Packages that call POT, used as their manuals show, with the patch and without.

It needs the ``clients`` extra. The times are end to end, so they include all of the package's own
work. It fails if an answer differs, or if the patch did not reach a package's calls.
"""

import sys
import warnings

import numpy as np

import pot_dualex
from pot_dualex.compat import _routing
from pot_dualex.compat.patching.audit import Audit

from .harness import print_hardware, publish, time_both

EXACT, ENTROPIC = 1e-9, 1e-4  # POT stops Sinkhorn at its own tolerance, or in float32

# Each case returns a call, whose result is numbers that ties among plans do not change.


def gudhi_distances(points, diagrams):
    from gudhi.wasserstein import wasserstein_distance

    rng = np.random.default_rng(0)
    births = rng.random((diagrams, points))
    first, *rest = np.stack([births, births + rng.exponential(0.1, births.shape)], axis=2)
    return lambda: [wasserstein_distance(first, other, order=2, internal_p=2) for other in rest]


def gensim_distances(length, documents):
    from gensim.models import KeyedVectors

    rng = np.random.default_rng(0)
    words = [f"word{k}" for k in range(5000)]
    vectors = KeyedVectors(100)
    vectors.add_vectors(words, rng.normal(size=(len(words), 100)))
    zipf = 1 / np.arange(1, len(words) + 1)
    query, *texts = rng.choice(words, (documents, length), p=zipf / zipf.sum()).tolist()
    return lambda: [vectors.wmdistance(query, text) for text in texts]


def torchcfm_plans(batch, dimension, method="exact", **options):
    import torch
    from torchcfm.optimal_transport import OTPlanSampler

    torch.manual_seed(0)
    noise, samples = torch.randn(2, 4, batch, dimension)
    samples = samples.tanh() + 1
    sampler = OTPlanSampler(method, **options)

    costs = torch.cdist(noise, samples).square().numpy()

    def paid(x0, x1, M):
        plan = sampler.get_map(x0, x1)
        sampler.sample_map(plan, batch)
        return np.einsum("ij,ij", plan, M)  # not BLAS, whose idle threads would hold up torch's

    return lambda: list(map(paid, noise, samples, costs))


def skada_adaptation(points, adapter, **options):
    import skada
    from skada.datasets import make_shifted_datasets

    X, y, domains = make_shifted_datasets(
        n_samples_source=points // 8, n_samples_target=points // 8, noise=0.3, random_state=0
    )
    y[domains < 0] = -1  # the target's labels are unknown
    make = getattr(skada, adapter)
    return lambda: make(**options).fit_transform(X, y, sample_domain=domains)


SCALED = {"normalize_cost": True}  # without it, POT's kernel underflows on most batches
CASES = [
    ("gudhi", "diagrams of 50 points", EXACT, lambda: gudhi_distances(50, 21)),
    ("gudhi", "diagrams of 1,000 points", EXACT, lambda: gudhi_distances(1000, 3)),
    ("gensim", "texts of 30 words", EXACT, lambda: gensim_distances(30, 21)),
    ("gensim", "texts of 500 words", EXACT, lambda: gensim_distances(500, 5)),
    ("torchcfm", "exact, batches of 256 in 2-D", 1e-6, lambda: torchcfm_plans(256, 2)),
    ("torchcfm", "exact, batches of 128 in 3,072-D", 1e-6, lambda: torchcfm_plans(128, 3072)),
    (
        "torchcfm",
        "Sinkhorn, batches of 256 in 2-D",
        ENTROPIC,
        lambda: torchcfm_plans(256, 2, "sinkhorn", **SCALED),
    ),
    (
        "torchcfm",
        "unbalanced, batches of 256 in 2-D",
        ENTROPIC,
        lambda: torchcfm_plans(256, 2, "unbalanced", **SCALED),
    ),
    (
        "skada",
        "exact mapping, 1,200 points",
        EXACT,
        lambda: skada_adaptation(1200, "OTMappingAdapter"),
    ),
    (
        "skada",
        "entropic mapping, 1,200 points",
        ENTROPIC,
        lambda: skada_adaptation(1200, "EntropicOTMappingAdapter"),
    ),
]


def is_served(call):
    _routing.observer = audit = Audit(check=False)
    try:
        with pot_dualex.patch():
            call()
    finally:
        _routing.observer = None
    return "served 0 " not in audit.summary() and " 0 went to POT" in audit.summary()


def main():
    print_hardware()
    warnings.simplefilter("once")
    rows, faults = [], []
    for package, task, tolerance, build in CASES:
        call = build()
        if not is_served(call):
            faults.append(f"{package}, {task}: not served")
        theirs, ours = time_both(call, call, pot_dualex.patch)
        difference = np.abs(np.subtract(ours.result, theirs.result)).max()
        difference /= np.abs(theirs.result).max()
        if not difference <= tolerance:
            faults.append(f"{package}, {task}: the answers differ by {difference:.0e}")
        times = 1e3 * theirs.seconds, 1e3 * ours.seconds, theirs.seconds / ours.seconds
        rows.append((package, task, *times, f"{difference:.0e}"))
    publish("clients", ("Package", "Task", "POT, ms", "Patched, ms", "Ratio", "Difference"), rows)
    sys.exit("\n".join(faults) or None)


if __name__ == "__main__":
    main()
