"""Newton's method with step halving, for a concave function of a few coefficients."""

from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

from survkit._support._types import Floats

S = TypeVar("S")
_MAX_STEPS = 100
_MAX_HALVINGS = 80


class Summit(NamedTuple, Generic[S]):
    """Where the steps ended, the function's state there, and the step that would come next."""

    beta: Floats
    state: S
    step: Floats
    converged: bool


def maximise(
    beta: Floats,
    state: S,
    at: Callable[[Floats], S],
    value: Callable[[Floats, S], float],
    direction: Callable[[Floats, S], tuple[Floats, Floats]],
    tolerance: float,
) -> Summit[S]:
    """Maximise a concave function by Newton's method with step halving, from `beta`.

    ``at(beta)`` computes a state, and `state` is the one at the start. From a point and its
    state, `value` gives the function, and `direction` its gradient and Newton's step. The
    iteration ends when a step would gain less than half of `tolerance`.
    """
    for _ in range(_MAX_STEPS):
        gradient, step = direction(beta, state)
        if float(step @ gradient) < tolerance:
            return Summit(beta, state, step, True)
        height = value(beta, state)
        # A fall that is no more than rounding is let pass.
        floor = height - max(1e-9, 1e-14 * abs(height))
        for _ in range(_MAX_HALVINGS):
            trial = at(beta + step)
            if value(beta + step, trial) >= floor:
                break
            step = step / 2
        else:
            break
        beta = beta + step
        state = trial
    return Summit(beta, state, step, False)
