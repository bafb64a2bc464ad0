"""Newton's method for a concave function, and the two ways to keep a step from going too far.

`maximise` halves a step in several coefficients. `bracketed_step` is for one coefficient, inside a
kernel. `plain.CoxModel.fit` is the simple version, with step halving for one coefficient.
"""

import math
from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

from survkit._runtime._jit import kernel
from survkit._support._types import Floats

S = TypeVar("S")
_MAX_HALVINGS = 80


class Maximum(NamedTuple, Generic[S]):
    """Where the steps ended, the function's state there, and the step that would come next."""

    beta: Floats
    state: S
    step: Floats
    converged: bool


def is_no_lower(new: float, old: float) -> bool:
    """Whether a function's value has risen, or fallen by no more than rounding."""
    return new >= old - max(1e-9, 1e-14 * abs(old))


def maximise(
    beta: Floats,
    state: S,
    at: Callable[[Floats], S],
    direction: Callable[[Floats, S], tuple[Floats, Floats]],
    gains: Callable[[Floats, S, Floats, S], bool],
    tolerance: float,
    max_steps: int = 100,
) -> Maximum[S]:
    """Maximise a concave function by Newton's method with step halving, from `beta`.

    ``at(beta)`` computes a state, and `state` is the one at the start. ``direction(beta, state)``
    gives the gradient and Newton's step. ``gains(beta, state, step, trial)`` says whether to take a
    step, which ends in the state `trial`. The iteration ends when a step would gain less than half
    of `tolerance`, or without convergence after `max_steps`.
    """
    for _ in range(max_steps):
        gradient, step = direction(beta, state)
        if abs(step @ gradient) < tolerance:
            return Maximum(beta, state, step, True)
        for _ in range(_MAX_HALVINGS):
            trial = at(beta + step)
            if gains(beta, state, step, trial):
                break
            step = step / 2
        else:
            break
        beta = beta + step
        state = trial
    return Maximum(beta, state, step, False)


@kernel
def bracketed_step(
    beta: float, score: float, step: float, low: float, high: float
) -> tuple[float, float, float]:
    """The next value of one coefficient, and the narrowed limits `low` and `high` of its estimate.

    The sign of the `score` says on which side of `beta` the estimate lies. A `step` that would
    leave the limits gives way to bisection, or to doubling while one limit is still infinite.
    """
    if score > 0:
        low = beta
    else:
        high = beta
    if low < beta + step < high:
        return beta + step, low, high
    if high - low < math.inf:
        return (low + high) / 2, low, high
    return 2 * beta, low, high
