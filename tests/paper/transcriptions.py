"""The published methods in plain NumPy, on whole matrices, sharing nothing with the C core.

Costs have a least entry of zero, and weights are positive and sum to 1. Each method yields one
``Step`` an iteration, for ever.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import logsumexp, softmax

KAPPA = 3


class Step(NamedTuple):
    X: np.ndarray  # the matrix that the method would round
    state: Any = None


def marginals(X):
    """The paper's A x."""
    return np.r_[X.sum(1), X.sum(0)]


def marginal_error(a, b, X):
    return abs(marginals(X) - np.r_[a, b]).sum()


def penalised(a, b, C, X):
    return (C * X).sum() + 2 * C.max() * marginal_error(a, b, X)


def rounded(a, b, X):
    """The paper's Algorithm 2."""
    X = np.diag(np.minimum(a / X.sum(1), 1)) @ X
    X = X @ np.diag(np.minimum(b / X.sum(0), 1))
    missing = (a - X.sum(1)).sum()
    return X + np.outer(a - X.sum(1), b - X.sum(0)) / missing if missing > 1e-15 else X


class Game:
    """min over the simplex, max over the box, of d.x + 2 D y.(A x - b), and its regulariser."""

    def __init__(self, a, b, C, entropy=10):
        n, m = self.shape = C.shape
        self.A = np.r_[np.kron(np.eye(n), np.ones(m)), np.kron(np.ones(n), np.eye(m))]
        self.b, self.d, self.D, self.entropy = np.r_[a, b], C.ravel(), C.max(), entropy
        self.start = np.full(n * m, 1 / (n * m)), np.zeros(n + m)
        self.theta = 2 * self.D * (entropy * np.log(n * m) + 2)

    def gradient(self, x, y):
        return np.r_[self.d + 2 * self.D * self.A.T @ y, 2 * self.D * (self.b - self.A @ x)]

    def dual_value(self, y):
        return (self.d + 2 * self.D * self.A.T @ y).min() - 2 * self.D * self.b @ y

    def regulariser_gradient(self, x, y):
        return 2 * self.D * np.r_[self.entropy * np.log(x) + self.A.T @ y**2, 2 * y * (self.A @ x)]

    def prox_objective(self, s, x, y):
        return s @ np.r_[x, y] + 2 * self.D * (self.entropy * x @ np.log(x) + x @ self.A.T @ y**2)

    def best_x(self, s, y):
        return softmax(-(s[: len(self.d)] / (2 * self.D) + self.A.T @ y**2) / self.entropy)

    def best_y(self, s, x):
        return np.clip(-s[len(self.d) :] / (4 * self.D * self.A @ x), -1, 1)

    def prox(self, s, x, rounds=1000, tolerance=1e-14):
        """Alternates from ``x``, until y moves by ``tolerance`` in l1 weighted by the marginals."""
        y = self.best_y(s, x)
        for _ in range(rounds):
            x = self.best_x(s, y)
            y, before = self.best_y(s, x), y
            if self.A @ x @ abs(y - before) <= tolerance:
                break
        return x, y


def dual_extrapolation(a, b, C):
    """The paper's Algorithm 1. The state is the averaged y."""
    game = Game(a, b, C)
    w, s = game.start, np.zeros(C.size + len(game.b))
    x_total = y_total = T = 0
    while True:
        z = game.prox(s, w[0])
        w = game.prox(s + game.gradient(*z) / KAPPA, z[0])
        s = s + game.gradient(*w) / (2 * KAPPA)
        x_total, y_total, T = x_total + w[0], y_total + w[1], T + 1
        yield Step(x_total.reshape(C.shape) / T, y_total / T)


def mirror_prox(a, b, C, entropy, step):
    """The method of the paper's experiments, with at most five rounds a proximal step."""
    game = Game(a, b, C, entropy)
    z = game.start
    while True:
        centre = game.regulariser_gradient(*z)
        w = game.prox(step * game.gradient(*z) - centre, z[0], 5, 1e-3)
        z = game.prox(step * game.gradient(*w) - centre, w[0], 5, 1e-3)
        yield Step(z[0].reshape(C.shape))


def sinkhorn(a, b, C, reg):
    X = np.exp(-C / reg)
    while True:
        X = X * (b / X.sum(0))
        X = X * (a / X.sum(1))[:, None]
        yield Step(X)


def greenkhorn(a, b, C, reg):
    X, target = softmax(-C / reg), np.r_[a, b]
    while True:
        sums = marginals(X)
        line = (sums - target + target * np.log(target / sums)).argmax()
        factors = np.where(np.arange(len(target)) == line, target / sums, 1)
        X = X * np.outer(factors[: len(a)], factors[len(a) :])
        yield Step(X)


def smoothed_dual(a, b, C, reg, x):
    """phi at x = (p, q), its gradient, and the plan X(x)."""
    exponents = -(C + x[: len(a), None] + x[len(a) :]) / reg
    X, target = softmax(exponents), np.r_[a, b]
    return target @ x + reg * logsumexp(exponents), target - marginals(X), X


class Descent(NamedTuple):
    M: float
    alpha: float
    tau: float
    A: float
    z: np.ndarray
    trials: int


def accelerated(a, b, C, reg, norm):
    """APDAGD with ``norm`` 2, and APDAMD with infinity."""
    y = z = np.zeros(len(a) + len(b))
    A, L, average, trials = 0, 1 / C.max(), 0, 0
    while True:
        M = L / 2
        while True:
            M, trials = 2 * M, trials + 1
            alpha = (1 + np.sqrt(1 + 4 * M * A)) / (2 * M)
            tau = alpha / (A + alpha)
            x = tau * z + (1 - tau) * y
            phi, G, X = smoothed_dual(a, b, C, reg, x)
            next_y = tau * (z - alpha * G) + (1 - tau) * y
            bound = phi + G @ (next_y - x) + M / 2 * np.linalg.norm(next_y - x, norm) ** 2
            if smoothed_dual(a, b, C, reg, next_y)[0] <= bound + 1e-15:
                break
        y, z, A, L = next_y, z - alpha * G, A + alpha, M / 2
        average = tau * X + (1 - tau) * average
        yield Step(average, Descent(M, alpha, tau, A, z, trials))
