"""Kenward and Roger's (1997) small-sample standard errors and F test.

With Phi the covariance of the coefficients by the model, and W that of the covariance parameters,
the adjusted covariance is

    Phi + 2 Phi [sum over a, b of W_ab (Q_ab - P_a Phi P_b - R_ab / 4)] Phi.

With V the covariance of the outcomes, V_a and V_ab its derivatives, and Z = V^-1 X, the terms are
P_a = -Z' V_a Z, Q_ab = Z' V_a V^-1 V_b Z and R_ab = Z' V_ab Z. Only R depends on how V is
parametrised. "kenward-roger" leaves it out, and "kenward-roger-sas" takes it by SAS's parameters,
from each structure's `kr_second_derivative`.

All is in the coordinates of `estimation/derivatives.py`, where Phi is the identity.
"""

import math

import numpy as np

from ..._base.errors import InputError
from ..._base.types import Floats
from ..covariance.structures import Structure
from ..estimation.derivatives import CovarianceGroup
from ..estimation.optimize import Optimum
from .satterthwaite import Satterthwaite


def kr_adjustment(optimum: Optimum, parameter_covariance: Floats, as_sas: bool) -> Floats:
    """Return the covariance of the coefficients, with Kenward and Roger's adjustment."""
    p = optimum.derivatives.p
    total = np.zeros(p.shape[1:])
    for rows in p.swapaxes(0, 1):  # one row of every P at a time
        total -= rows.T @ parameter_covariance @ rows
    end = 0
    for group in optimum.derivatives.groups:  # Q and R are zero for parameters of two groups
        start, end = end, end + len(group.basis)
        in_group = parameter_covariance[start:end, start:end]
        total += _q_term(group, in_group)
        if as_sas:
            total -= _r_term(group, in_group, optimum.point.model.structure) / 4
    adjusted = np.eye(len(total)) + 2 * total
    if as_sas and np.linalg.eigvalsh(adjusted)[0] <= 0:
        raise InputError(
            "SAS's form of the Kenward-Roger adjustment gives a negative variance with "
            'these few subjects, which df="kenward-roger" never does'
        )
    return np.asarray(adjusted)


def _q_term(group: CovarianceGroup, parameter_covariance: Floats) -> Floats:
    by_pattern = group.directions.around(parameter_covariance, group.inverses)
    return _between_z(group, by_pattern[group.block.pattern])


def _r_term(group: CovarianceGroup, parameter_covariance: Floats, structure: Structure) -> Floats:
    of_theta = np.zeros((len(group.free),) * 2)
    of_theta[np.ix_(group.free, group.free)] = group.basis @ parameter_covariance @ group.basis.T
    second_derivative = structure.kr_second_derivative(group.theta, of_theta)
    return _between_z(group, group.whiten @ second_derivative @ group.whiten.T)


def _between_z(group: CovarianceGroup, middles: Floats) -> Floats:
    """Sum Z'MZ over the subjects, with one matrix M for all or one for each row."""
    z = group.scores[:, :, :-1]
    return np.asarray(np.tensordot(z, middles @ z, ([0, 1], [0, 1])))


def kr_scale_and_df(satterthwaite: Satterthwaite, unit: Floats) -> tuple[float, float]:
    """Return Kenward and Roger's lambda, which scales F, and its denominator df m, for orthonormal
    contrasts. They match the first two moments of an F distribution, and are NaN if none does."""
    r, w = len(unit), satterthwaite.parameter_covariance
    if r == 1:
        return 1.0, float(satterthwaite.df(unit)[0])
    projected = np.array([unit @ p @ unit.T for p in satterthwaite.p])
    traces, flat = np.trace(projected, axis1=1, axis2=2), projected.reshape(-1, r * r)
    a1 = float(traces @ w @ traces)
    a2 = float((flat * (w @ flat)).sum())
    b = (a1 + 6 * a2) / (2 * r)
    g = ((r + 1) * a1 - (r + 4) * a2) / ((r + 2) * a2)
    c1, c2, c3 = np.array([g, r - g, r + 2 - g]) / (3 * r + 2 * (1 - g))
    with np.errstate(all="ignore"):
        inverse_mean = np.float64(1 - a2 / r)  # 1 / E*
        rho = (1 + c1 * b) * inverse_mean**2 / (r * (1 - c2 * b) ** 2 * (1 - c3 * b))
        df = 4 + (r + 2) / (r * rho - 1)
        scale = df * inverse_mean / (df - 2)
    if df > 0 and 0 < scale < np.inf:
        return float(scale), float(df)
    return math.nan, math.nan
