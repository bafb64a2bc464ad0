"""Write docs/reference.md from the public names' signatures and docstrings."""

import inspect
import re
from pathlib import Path
from types import ModuleType
from typing import Any

import survkit

PAGE = Path(__file__).parent.parent / "docs" / "reference.md"
INTRODUCTION = """# Interface reference

These are all the public names. Anything else, including `survkit.core`, `classic`, `data`, `files`,
`trees` and every name that starts with an underscore, is internal. `help(name)` gives each one's
parameters, results and an example.

Every estimator follows scikit-learn, so `clone`, pickle, `Pipeline` and `GridSearchCV` work.

| Convention | Meaning |
|---|---|
| `fit(X, y)` | X is a DataFrame or an array. y is `data.y`, or a DataFrame with `time` and `event`, and any of `entry`, `strata` and `competing`: see [Study designs](designs.md). |
| `predict(X)` | Higher is riskier; a rule gives 1 inside its subgroup. Columns are matched by name. |
| `score(X, y)` | Harrell's c, for prognostic estimators. |
| `treatment=` | A subgroup search takes it in `fit` and `score`. For `GridSearchCV` to pass it to `score`, call `sklearn.set_config(enable_metadata_routing=True)`. |
| `summary()`, `plot()` | A DataFrame, and the main figure. `plot_*` helpers take `ax` and return it. |
| `coef_` | On the columns' own scale, zero where unselected. A categorical has an entry `column=level` for each level after its first. A level that it declares but no training row has is predicted like the first. |
| `ties` | `"efron"` or `"breslow"`. |
| `cv` | A number of folds, balanced over events and strata; a splitter; or a list of (train, test) row numbers. |
| `random_state`, `n_jobs` | One seed gives one result, whatever the workers. Folds are assigned by position, so patients with the same outcome can change folds if the rows are reordered. |
| `progress` | Shows a bar. Interrupting `fit` leaves the estimator as it was. |
| Errors | Bad data or settings raise `DataError`; a doubtful result warns with `DataWarning`. |
"""  # noqa: E501


def call(thing: Any) -> str:
    """The signature without its annotations."""
    try:
        signature = inspect.signature(thing)
    except ValueError:
        return ""
    bare = [each.replace(annotation=each.empty) for each in signature.parameters.values()]
    text = str(inspect.Signature([each for each in bare if each.name != "self"]))
    # A function that is a default would show its address.
    return re.sub(r"<(?:built-in )?function (\w+)[^>]*>", r"\1", text)


def first_line(thing: Any) -> str:
    return (inspect.getdoc(thing) or "").splitlines()[0]


def public(module: ModuleType) -> dict[str, Any]:
    """A module's functions and classes, without those that the top level already has."""
    members = {name: getattr(module, name) for name in sorted(module.__all__)}
    return {
        name: member
        for name, member in members.items()
        if not isinstance(member, ModuleType) and (module is survkit or name not in survkit.__all__)
    }


def modules() -> list[ModuleType]:
    members = (getattr(survkit, name) for name in sorted(survkit.__all__))
    return [survkit, *(member for member in members if isinstance(member, ModuleType))]


def methods(kind: type) -> dict[str, Any]:
    """A class's public methods, without those that it inherits from other libraries."""
    return {
        key: member
        for key, member in inspect.getmembers(kind, inspect.isroutine)
        if not re.match("_|set_.*_request", key)
        and (getattr(member, "__module__", None) or "").startswith("survkit")
    }


def entry(name: str, thing: Any) -> str:
    lines = [f"- **`{name}`**`{call(thing)}`: {first_line(thing)}".replace("**``", "**")]
    if inspect.isclass(thing):
        calls = [f"`{key}{call(member)}`" for key, member in methods(thing).items()]
        section = re.search(r"^Attributes\n-+\n(.*?)(\n\n|\Z)", inspect.getdoc(thing), re.S | re.M)
        names = ", ".join(re.findall(r"^(\w[\w, ]*?) :", section[1], re.M)) if section else ""
        lines += [f"  - Methods: {', '.join(calls)}"] * bool(calls)
        lines += [f"  - Attributes: `{names.replace(', ', '`, `')}`"] * bool(names)
    return "\n".join(lines)


def page() -> str:
    sections = [INTRODUCTION]
    for module in modules():
        entries = "\n".join(entry(name, thing) for name, thing in public(module).items())
        sections.append(f"## `{module.__name__}`\n\n{entries}\n")
    return "\n".join(sections)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
