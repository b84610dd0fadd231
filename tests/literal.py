"""The procedures as their papers print them: slow, plain, and sharing no code with ovs.

Symbols follow the papers. Each function draws from a `Tape`, maximizes X subject to every
Y <= 0, and returns the chosen system. Departures from the printed text are marked "Erratum".
"""

from functools import cache
from math import ceil, floor, sqrt

import numpy as np
from scipy import integrate, optimize, special, stats


class Tape:
    """Each system's endless list of observations (X, Y1, ..., Ys), and a log of who was drawn."""

    def __init__(self, means, deviations, seed):
        self.means, self.deviations = np.asarray(means), np.asarray(deviations)
        self.k, self.s = len(self.means), self.means.shape[1] - 1
        self.rngs = np.random.default_rng(seed).spawn(self.k)
        self.calls, self.switches = [], 0
        self.forget()

    def forget(self):
        self.running = None
        self.X = [[] for _ in range(self.k)]
        self.Y = [[[] for _ in range(self.s)] for _ in range(self.k)]

    def draw(self, i, n=1):
        for _ in range(n):
            noise = self.rngs[i].standard_normal(self.s + 1)
            noise[1:] = 0.6 * noise[0] + 0.8 * noise[1:]
            x, *ys = (self.means[i] + self.deviations[i] * noise).tolist()
            self.X[i].append(x)
            for series, y in zip(self.Y[i], ys, strict=True):
                series.append(y)
            self.calls.append(i)
            self.switches += i != self.running
            self.running = i

    def first_stage(self, systems, n0):
        for i in systems:
            self.draw(i, n0 - len(self.X[i]))


def mean(values):
    return sum(values) / len(values)


def variance(values):
    centre = mean(values)
    return sum((value - centre) ** 2 for value in values) / (len(values) - 1)


def paired(first, second, n):
    return variance([a - b for a, b in zip(first[:n], second[:n], strict=True)])


def solve(function, low, high):
    return optimize.brentq(function, low, high, xtol=1e-14)


# Pichitlamken, Nelson and Hong (2006)


@cache
def ssm_eta(f, c, k, alpha):
    def equation_5(eta):
        return sum(
            (-1) ** (m + 1)
            * (1 - (m == c) / 2)
            * (1 + (2 * c - m) * m * eta / (2 * c - 1)) ** (-f / 2)
            for m in range(1, c + 1)
        ) - alpha / (k - 1)

    return solve(equation_5, 0, 1e9)


def ssm(tape, delta, alpha, n0, c=1, estimator="summary"):
    k, Y = tape.k, tape.X
    tape.first_stage(range(k), n0)
    lam, a = delta / (2 * c), {}
    for i in range(k):
        for j in set(range(k)) - {i}:
            n_ij = min(len(Y[i]), len(Y[j]))
            f, S2_i, S2_j = n_ij - 1, variance(Y[i]), variance(Y[j])
            S2 = paired(Y[i], Y[j], n_ij) if estimator == "paired" else S2_i + S2_j
            if estimator == "welch":  # Erratum: f_i + 2, and a floor
                below = S2_i**2 / (len(Y[i]) - 1 + 2) + S2_j**2 / (len(Y[j]) - 1 + 2)
                f = floor(((S2_i + S2_j) ** 2 - 2 * below) / below)
            a[i, j] = ssm_eta(f, c, k, alpha) * f * S2 / (4 * (delta - lam))
    N = max(floor(a_ij / lam) for a_ij in a.values())
    alive, r = list(range(k)), min(map(len, Y))
    while r <= N:
        sums = {i: r * mean(Y[i]) for i in alive}
        alive = [  # Erratum: the allowance is never negative
            i
            for i in alive
            if all(sums[i] >= sums[j] - max(0, a[i, j] - r * lam) for j in alive if j != i)
        ]
        if len(alive) == 1:
            break
        for i in alive:
            if len(Y[i]) < r + 1:
                tape.draw(i)
        r += 1
    return max(alive, key=lambda i: mean(Y[i]))


def t_test(tape, n, alpha):
    tape.first_stage(range(tape.k), n)
    B = 0
    for i in range(1, tape.k):
        Z = [b - y for b, y in zip(tape.X[B], tape.X[i], strict=True)]
        # Erratum: the variance of the mean has a factor 1 / n
        if mean(Z) + stats.t.ppf(1 - alpha / 2, n - 1) * sqrt(variance(Z) / n) < 0:
            B = i
    return B


# Kim and Nelson (2001), as in Andradóttir and Kim (2010)


@cache
def h_squared(beta, n0, c):
    def g(eta):
        return sum(
            (-1) ** (m + 1)
            * (1 - (m == c) / 2)
            * (1 + 2 * eta * (2 * c - m) * m / c) ** (-(n0 - 1) / 2)
            for m in range(1, c + 1)
        )

    return 2 * c * solve(lambda eta: g(eta) - beta, 0, 1e9) * (n0 - 1)


def R(r, v, w, z, c=1):
    return max(0, w * z / (2 * c * v) - v / (2 * c) * r)


def phase_two(tape, M, delta, beta, n0, c):
    """The comparison of Procedure AK; with n0 observations of each system it is KN's."""
    X, h2, r = tape.X, h_squared(beta, n0, c), n0
    S2 = {(i, j): paired(X[i], X[j], n0) for i in M for j in M}
    while True:
        sums = {i: r * mean(X[i]) for i in M}
        M = [
            i
            for i in M
            if all(sums[i] > sums[j] - R(r, delta, h2, S2[i, j], c) for j in M if j != i)
        ]
        if len(M) == 1:
            return M[0]
        for i in M:
            if len(X[i]) <= r:
                tape.draw(i)
        r += 1


def kn(tape, delta, alpha, n0, c=1):
    tape.first_stage(range(tape.k), n0)
    return phase_two(tape, range(tape.k), delta, alpha / (tape.k - 1), n0, c)


# Rinott (1978), and Nelson, Swann, Goldsman and Song (2001) as in Almomani et al.


@cache
def rinott_h(k, n0, confidence):
    """By Simpson's rule on the chi distribution."""
    nu, z = n0 - 1, np.linspace(1e-9, sqrt(n0) + 7, 401)
    density = stats.chi.pdf(z, nu)
    scales = 1 / np.sqrt(nu * (1 / z**2 + 1 / z[:, None] ** 2))

    def probability(h):
        inner = integrate.simpson(special.ndtr(h * scales) * density, x=z)
        return integrate.simpson(inner ** (k - 1) * density, x=z)

    return optimize.brentq(lambda h: probability(h) - confidence, 0, 30, xtol=1e-9)


def rinott_stage(tape, systems, h, delta, n0):
    for i in systems:
        tape.draw(i, max(n0, ceil(h**2 * variance(tape.X[i]) / delta**2)) - n0)
    return max(systems, key=lambda i: mean(tape.X[i]))


def rinott(tape, delta, alpha, n0):
    tape.first_stage(range(tape.k), n0)
    return rinott_stage(tape, range(tape.k), rinott_h(tape.k, n0, 1 - alpha), delta, n0)


def nsgs(tape, delta, alpha, n0):
    k, X = tape.k, tape.X
    tape.first_stage(range(k), n0)
    t = stats.t.ppf((1 - alpha / 2) ** (1 / (k - 1)), n0 - 1)

    def W(i, j):
        return t * sqrt(variance(X[i]) / n0 + variance(X[j]) / n0)

    kept = [
        i
        for i in range(k)
        if all(mean(X[i]) >= mean(X[j]) - max(0, W(i, j) - delta) for j in range(k))
    ]
    if len(kept) == 1:
        return kept[0]
    return rinott_stage(tape, kept, rinott_h(k, n0, 1 - alpha / 2), delta, n0)


# Kim and Nelson (2006), for independent replications


def kn_plus_plus(tape, delta, alpha, n0):
    X, alive, r = tape.X, range(tape.k), n0
    tape.first_stage(alive, n0)
    while True:
        eta = ((2 * (1 - (1 - alpha) ** (1 / (tape.k - 1)))) ** (-2 / (r - 1)) - 1) / 2
        h2 = 2 * eta * (r - 1)
        means, S2 = ({i: statistic(X[i]) for i in alive} for statistic in (mean, variance))
        alive = [
            i
            for i in alive
            if all(
                means[i]
                >= means[j] - max(0, delta / (2 * r) * (h2 * (S2[i] + S2[j]) / delta**2 - r))
                for j in alive
            )
        ]
        if len(alive) == 1:
            return alive[0]
        for i in alive:
            tape.draw(i)
        r += 1
