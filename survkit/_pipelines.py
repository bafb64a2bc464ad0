"""Reaching the estimator that stands inside a Pipeline, or a search such as GridSearchCV."""

from typing import Any, NamedTuple

from sklearn.pipeline import Pipeline


class Parts(NamedTuple):
    """The `last` estimator, the steps before it, and the settings that fitted searches chose."""

    last: Any
    steps: list[Any]
    tuned: dict[str, Any]

    def passed(self, X: Any) -> Any:
        """X as the fitted steps hand it to the last estimator."""
        for step in self.steps:
            X = step.transform(X)
        return X


def parts_of(model: Any) -> Parts:
    """Unwrap any Pipelines and searches around a model, down to its final estimator.

    A fitted search gives its best estimator, and an unfitted one the estimator that it tunes.
    """
    steps: list[Any] = []
    tuned: dict[str, Any] = {}
    while True:
        if isinstance(model, Pipeline):
            steps += [step for _, step in model.steps[:-1] if step not in (None, "passthrough")]
            model = model[-1]
        elif hasattr(model, "best_estimator_"):
            tuned |= model.best_params_
            model = model.best_estimator_
        elif hasattr(model, "refit") and hasattr(model, "estimator"):
            model = model.estimator
        else:
            return Parts(model, steps, tuned)
