"""The rank statistics as the papers write them: slow, and sharing nothing with the kernels."""

import itertools

import numpy as np


def signs(x, y):
    return np.nan_to_num(np.sign(x[:, None] - y[None]))


def wei_lachin(x, y):
    n = len(x) + len(y)
    residuals = []
    for own, other in ((x, y), (y, x)):
        for subject in own:
            row = np.zeros(len(subject))
            for j, v in enumerate(subject):
                if not np.isnan(v):
                    row[j] = np.sum(other[:, j] >= v) / n - sum(
                        np.sum(other[:, j] >= u) / n / np.sum(own[:, j] >= u)
                        for u in own[:, j]
                        if u <= v
                    )
            residuals.append(row)
    residuals = np.array(residuals)
    return signs(x, y).sum(axis=(0, 1)) / n**1.5, residuals.T @ residuals / n


def wei_johnson(x, y):
    n1, n2 = len(x), len(y)
    n, phi = n1 + n2, signs(x, y)
    first = sum(phi[:, a].T @ phi[:, b] for a, b in itertools.permutations(range(n2), 2))
    second = sum(phi[a].T @ phi[b] for a, b in itertools.permutations(range(n1), 2))
    covariance = n / n1 * first / (n1 * n2 * (n2 - 1)) + n / n2 * second / (n1 * n2 * (n1 - 1))
    return phi.sum(axis=(0, 1)) * np.sqrt(n) / (n1 * n2), covariance


def all_tests(method, x, y):
    """The omnibus statistic, the three combined z, and each time's z."""
    s, c = {"wei-lachin": wei_lachin, "wei-johnson": wei_johnson}[method](x, y)
    weights = [np.ones(len(s)), 1 / np.diag(c), np.linalg.solve(c, np.ones(len(s)))]
    combined = [w @ s / np.sqrt(w @ c @ w) for w in weights]
    return np.array([s @ np.linalg.solve(c, s), *combined, *(s / np.sqrt(np.diag(c)))])
