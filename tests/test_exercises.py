"""Every self-check passes its solution, hints at each likely mistake, and waits for an answer.

nbval runs the lessons whole. Here only the statements that the exercises depend on are run, once.
"""

import ast
import builtins
import contextlib
import io
import re
import warnings

import jupytext
import numpy as np
import pandas as pd
import pytest
from helpers import ROOT

import survkit
from survkit import _exercises
from survkit._exercises import Answer, Mistake, exercises

LESSONS = sorted(ROOT.glob("notebooks/[0-9][0-9]_*.py"))
each_lesson = pytest.mark.parametrize("source", LESSONS, ids=lambda path: path.stem)


def said(lesson, exercise, variables):
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        survkit.check_exercise(lesson, exercise, variables)
    return printed.getvalue().strip()


def code_cells(source):
    """The number of the exercise that each cell stands under, its tags and its source."""
    number = None
    for cell in jupytext.read(source).cells:
        if cell.cell_type == "code":
            yield number, cell.metadata.get("tags", []), cell.source
        elif heading := re.search(r"^### Exercise (\d+)", cell.source, re.M):
            number = int(heading[1])


def nodes(tree, *kinds):
    return [node for node in ast.walk(tree) if isinstance(node, kinds)]


def names(tree, context):
    return {node.id for node in nodes(tree, ast.Name) if isinstance(node.ctx, context)}


def binds(statement):
    if isinstance(statement, ast.FunctionDef | ast.ClassDef):
        return {statement.name}
    if isinstance(statement, ast.Import | ast.ImportFrom):
        return {(alias.asname or alias.name).split(".")[0] for alias in statement.names}
    inner = [names(each.target, ast.Store) for each in nodes(statement, ast.comprehension)]
    return names(statement, ast.Store).difference(*inner)


def reads(statement):
    """The names that a statement takes from earlier ones."""
    own = {each.arg for each in nodes(statement, ast.arg)}
    own |= {each.name for each in nodes(statement, ast.ExceptHandler, ast.FunctionDef)}
    own |= names(statement, ast.Store) - (set() if hasattr(statement, "body") else binds(statement))
    updated = [names(each.target, ast.Store) for each in nodes(statement, ast.AugAssign)]
    return (names(statement, ast.Load) - own).union(*updated)


def changes(statement):
    """The names whose objects a statement may alter: `X["a"] = ...`, or `model.fit(...)`."""
    if isinstance(statement, ast.FunctionDef):
        return set()
    places = nodes(statement, ast.Subscript, ast.Attribute)
    texts = [ast.unparse(each) for each in places if isinstance(each.ctx, ast.Store)]
    texts += [ast.unparse(each) for each in nodes(statement, ast.Expr)]
    changing = r"(\w+)(\[.*\]$|[.\w]*(\[.*\])?$|\.(fit|set_params|append|extend|update|add)\()"
    return {found[1] for text in texts if (found := re.match(changing, text))}


def free(code):
    wanted = set()
    for statement in reversed(ast.parse(code).body):
        wanted = wanted - binds(statement) | reads(statement)
    return wanted


def needed(cells, key):
    """The cells, with all but the solutions cut down to the statements that the exercises need."""
    wanted, kept = set(), []
    for number, tags, code in reversed(cells):
        if "solution" in tags:
            mistakes = [mistake.code for answer in key[number] for mistake in answer.mistakes]
            wanted |= free("\n".join([code, *mistakes]))
            kept.append((number, tags, code))
            continue
        for statement in reversed(ast.parse(code).body):
            if "setup" in tags or wanted & (binds(statement) | changes(statement)):
                wanted = wanted - binds(statement) | reads(statement)
                kept.append((number, tags, ast.unparse(statement)))
    return kept[::-1]


def after(code, variables):
    variables = dict(variables)
    exec(code, variables)
    return variables


def faults(lesson, number, solution, variables):
    """Each way in which a check misbehaves, with the value that it was given."""
    answers = exercises(lesson)[number]
    if "is not answered yet" not in said(lesson, number, variables):
        yield f"Exercise {number} seems answered before its solution."
    solved = after(solution, variables)
    if said(lesson, number, solved) != f"Exercise {number} is correct.":
        values = {answer.name: answer.read(solved[answer.name]) for answer in answers}
        yield f"Exercise {number} fails its solution, which gives {values}"
    for answer in answers:
        for mistake in answer.mistakes:
            wrong = after(mistake.code, solved)
            if f"`{answer.name}` is not right yet. {mistake.hint}" not in said(
                lesson, number, wrong
            ):
                value = answer.read(wrong[answer.name])
                yield f"Exercise {number} has no hint for `{mistake.code}`, which gives {value!r}"


@each_lesson
def test_checks_pass_the_solutions_and_catch_the_mistakes(source, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    lesson, variables, found, tried = int(source.name[:2]), {}, [], []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", survkit.DataWarning)
        for number, tags, code in needed(list(code_cells(source)), exercises(lesson)):
            if "solution" in tags:
                found += faults(lesson, number, code, variables)
                tried.append(number)
            else:
                exec(code, variables)
    assert not found, "\n".join(found)
    assert tried == list(exercises(lesson))


@each_lesson
def test_an_unanswered_student_copy_runs_to_the_end(source):
    lesson = int(source.name[:2])
    given = [code for _, tags, code in code_cells(source) if "solution" not in tags]
    bound = set().union(*(binds(each) for code in given for each in ast.parse(code).body))
    assert set().union(*map(free, given)) - bound - set(dir(builtins)) == set()
    for number, answers in exercises(lesson).items():
        assert not bound & {answer.name for answer in answers}, "The lesson uses an answer's name."
        assert said(lesson, number, {}).startswith(f"Exercise {number} is not answered yet")


def leaves(value):
    if isinstance(value, dict | list | set):
        parts = value.values() if isinstance(value, dict) else value
        return [leaf for part in parts for leaf in leaves(part)]
    return [value]


@each_lesson
def test_checks_are_narrow_and_give_nothing_away(source):
    lesson, text = int(source.name[:2]), source.read_text(encoding="utf-8")
    key = exercises(lesson)
    assert [int(n) for n in re.findall(r"^# ### Exercise (\d+)", text, re.M)] == list(key)
    checks = [(number, code) for number, tags, code in code_cells(source) if "check" in tags]
    assert checks == [(n, f"survkit.check_exercise({lesson}, {n}, globals())") for n in key]
    asked = [answer.name for answers in key.values() for answer in answers]
    assert len(set(asked)) == len(asked), "Two exercises share a name."
    for answers in key.values():
        assert sum(len(answer.mistakes) for answer in answers) >= 2
        for answer in answers:
            assert f"`{answer.name}`" in text and answer.within <= 0.01
            hints = [answer.hint, *(mistake.hint for mistake in answer.mistakes)]
            assert len(set(hints)) == len(hints)
            for leaf in leaves(answer.right):
                shown = f"{leaf:.2f}" if isinstance(leaf, float) else str(leaf)
                assert not re.search(rf"(?<![\w.]){re.escape(shown)}(?!\w)", " ".join(hints)), leaf


@pytest.mark.parametrize(
    ("right", "given", "expected"),
    [
        (0.4916, pd.Series([0.49163]), "is correct"),
        (0.4916, 0.49, "looks rounded"),
        (0.4916, 0.495, "General."),
        (0.4916, -1, "Particular."),
        (0.4916, np.nan, "General."),
        (0.4916, "0.4916", "should be one number"),
        (0.4916, [0.4916, 0.4916], "should be one number"),
        (0.4916, pd.DataFrame({"a": [1, 2]}), "should be one number"),
        (0.4916, survkit.BumpHunter, "should be one number"),
        (0.4916, ..., "not answered yet"),
        (2000, 2001, "General."),
        ("nodes", 3, "should be one string"),
        ([1.5, 2.5], np.array([1.5, 2.5]), "is correct"),
        ([1.5, 2.5], (2.5, 1.5), "General."),
        ([1.5, 2.5], [1.5], "should be a list of 2"),
        ({"a", "b"}, pd.Index(["b", "a"]), "is correct"),
        ({"a", "b"}, "ab", "General."),
        ({100: 0.5}, pd.Series({100: 0.5}), "is correct"),
        ({100: 0.5}, {"100": 0.5}, "with the keys 100"),
    ],
)
def test_an_answer_may_come_in_any_form(right, given, expected, monkeypatch):
    answer = Answer("x", right, "General.", [Mistake("x = -1", -1, "Particular.")])
    monkeypatch.setattr(_exercises, "exercises", lambda lesson: {1: [answer]})
    assert expected in said(0, 1, {"x": given})


def test_an_object_that_cannot_be_read_gets_a_hint(monkeypatch):
    answer = Answer("x", 3, "Fit it.", read=lambda fit: fit.step_)
    monkeypatch.setattr(_exercises, "exercises", lambda lesson: {1: [answer]})
    assert said(0, 1, {"x": survkit.BumpHunter()}).endswith("object asked for. Fit it.")


@pytest.mark.parametrize(("lesson", "exercise"), [(0, 99), (99, 1)])
def test_an_unknown_exercise_is_refused(lesson, exercise):
    with pytest.raises(survkit.DataError, match="has no exercise"):
        survkit.check_exercise(lesson, exercise, {})
