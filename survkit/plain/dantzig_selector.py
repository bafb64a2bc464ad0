"""The Dantzig selector for the Cox model, by one linear program after another.

Antoniadis A, Fryzlewicz P, Letué F (2010). The Dantzig selector in Cox's proportional hazards
model. Scand J Stat 37:531-552. The sections cited are theirs.

The problem (equation 7) is to minimise sum(abs(beta)), while no score U(beta) / n exceeds gamma.
"""

from typing import Any

import numpy as np
from scipy.optimize import linprog

from survkit.plain.cox import Array, CoxModel, as_covariates

# The penalty for each unit by which a score exceeds gamma. It keeps every program solvable, and is
# so high that the bound is broken only when it must be.
PENALTY = 1000.0
MOST_STEPS = 200


def linear_program(
    U: Array, J: Array, beta: Array, gamma: float, cost: Array, radius: float
) -> Array:
    """Solve the problem as if the scores were straight lines: U - J @ (b - beta) at the point b.

    J is the information divided by n. No coefficient may move further than `radius`.
    """
    # An absolute value is not linear, so b = plus - minus, and neither part is negative.
    # The last variable is how far the worst score exceeds gamma.
    objective = np.concatenate([cost, cost, [PENALTY]])
    excess = np.ones((len(U), 1))
    intercept = U + J @ beta
    at_most_gamma = np.hstack([-J, J, -excess])
    at_least_minus_gamma = np.hstack([J, -J, -excess])
    parts = np.concatenate([beta, -beta])
    lowest = np.append(np.maximum(parts - radius, 0), 0)
    highest = np.append(np.maximum(parts + radius, 0), np.inf)
    solution = linprog(
        objective,
        A_ub=np.vstack([at_most_gamma, at_least_minus_gamma]),
        b_ub=np.concatenate([gamma - intercept, gamma + intercept]),
        bounds=np.column_stack([lowest, highest]),
        options={"presolve": False},
    )
    plus, minus = np.split(solution.x[:-1], 2)
    return plus - minus


def dantzig(X: Any, time: Any, event: Any, gamma: float, *, cost: Any = 1.0) -> Array:
    """The smallest coefficients that leave every standardised Cox score within gamma of zero.

    Parameters
    ----------
    X : array-like of shape (patients, covariates)
    time, event : array-like
    gamma : float
        The bound on each abs(U / n). A larger one selects fewer columns.
    cost : float or array-like
        What a unit of each standardised coefficient adds to the norm.

    Returns
    -------
    ndarray
        The coefficients, on the columns' own scale.

    Examples
    --------
    >>> import survkit
    >>> data = survkit.datasets.load_breast()
    >>> beta = survkit.plain.dantzig(data.X, data.time, data.event, gamma=0.3)
    >>> data.X.columns[beta != 0].tolist()
    ['AL080059']
    """
    X = as_covariates(X)
    n, p = X.shape
    scale = np.where(np.ptp(X, axis=0) > 0, X.std(axis=0), 1.0)
    Z = (X - X.mean(axis=0)) / scale
    model = CoxModel(time, event)
    cost = np.broadcast_to(cost, p)

    beta = np.zeros(p)
    radius = 0.5
    last_step = np.zeros(p)
    watched = np.zeros(p, dtype=bool)
    for _ in range(MOST_STEPS):
        # Section 3.3, step 1: the scores, and their slopes. Only those that have come near gamma
        # are put in the program, which keeps it small.
        U = model.score(Z, Z @ beta) / n
        watched |= np.abs(U) > 0.9 * gamma
        if not watched.any():
            return beta
        J = model.information(Z[:, watched], Z, Z @ beta) / n
        # Steps 2 and 3: solve the linearised problem.
        solution = linear_program(U[watched], J, beta, gamma, cost, radius)
        step = solution - beta
        beta = solution
        if np.abs(step).max() < 1e-5:
            return beta / scale
        # Step 4 is to repeat. Left to itself, that can jump to and fro for ever. So after a step
        # that turns back, the next may be only half as long. This is a trust region.
        turned_back = step @ last_step < 0
        radius = np.abs(step).max() / 2 if turned_back else min(1.2 * radius, 0.5)
        last_step = step
    raise RuntimeError("The linear programs did not settle. Use a larger gamma.")
