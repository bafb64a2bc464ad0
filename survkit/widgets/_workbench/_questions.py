"""The questions that the workbench answers, and the settings of the method behind each."""

from typing import Any, NamedTuple

import ipywidgets

import survkit
from survkit._support._errors import DataError
from survkit.files._data import SurvivalData
from survkit.report import _labels
from survkit.report._groups import MOST_GROUPS
from survkit.widgets._workbench._controls import Field, folded_away, named, offer, row, show

GROUPS = "compare_groups"


class Question(NamedTuple):
    """A question on offer: the methods that answer it, a description and an example.

    The example is its title, the name of its loader in `survkit.datasets`, that loader's
    arguments, and values for the controls.
    """

    methods: tuple[str, ...]
    about: str
    example: tuple[str, str, tuple[str, ...], dict[str, Any]]


_CLINICAL = ("Diam", "N", "ER", "Grade", "Age")
QUESTIONS = {
    "Do these groups differ?": Question(
        (GROUPS,),
        "Kaplan-Meier curves, a log-rank test and hazard ratios.",
        ("Lung cancer by cell type", "load_veteran", (), {"by": "celltype"}),
    ),
    "Which factors matter?": Question(
        ("CoxRegression",),
        "One Cox model of all the covariates: a hazard ratio for each, allowing for the others.",
        ("Breast cancer factors", "load_rotterdam", (), {}),
    ),
    "Who is at extreme risk?": Question(
        ("BumpHunter",),
        "Bump hunting looks for a simple rule, and tests it on held-out patients.",
        ("HIV cohort", "load_wihs", ("paper",), {}),
    ),
    "Which genes predict, beyond what the clinic knows?": Question(
        ("CompoundCovariate", "DantzigCox", "CompoundShrinkage"),
        "Builds a score from many columns, and measures its gain on held-out patients.",
        (
            "70 breast cancer genes",
            "load_breast",
            ("nki70",),
            dict.fromkeys(["adjust", "unpenalized"], _CLINICAL),
        ),
    ),
    "Does the treatment harm or help someone?": Question(
        ("ForestSearch",),
        "Forest Search looks for a subgroup of a trial, and tests whether the effect differs.",
        ("Hormonal therapy trial", "load_gbsg", (), {}),
    ),
    "What if dropout is informative?": Question(
        ("CopulaCox",),
        "Each factor's hazard ratio, as leaving the study grows more tied to the outcome.",
        ("Dementia cohort", "load_paquid", (), {}),
    ),
}
_SCORES = [
    ("Sum the genes that pass a test", "CompoundCovariate"),
    ("Select a few together (Dantzig)", "DantzigCox"),
    ("Use all, with no clinical comparison", "CompoundShrinkage"),
]
# By method, the setting that names its clinical factors.
_CLINICAL_SETTING = {"CompoundCovariate": "adjust", "DantzigCox": "unpenalized"}
_COLUMNS = set(_CLINICAL_SETTING.values())
_HAZARD = {"hazard": (("cause", "subdistribution"), "Matters only if events compete.")}
_ADJUST: tuple[Any, str] = ([], "Known factors, which every comparison allows for.")
_KNOWN: tuple[Any, str] = ([], "What the clinic already knows. The rest must add to these.")
# By method and setting: the kind of control, and its help. A tuple gives a dropdown's choices, a
# list means a choice of columns, a string starts a text box, and None is a number at the
# estimator's default. A method's first setting is always visible, except in `_ALL_FOLDED`.
_SETTINGS: dict[str, dict[str, tuple[Any, str]]] = {
    GROUPS: {
        "by": ((None,), f"The treatment, or a column with 2 to {MOST_GROUPS} values."),
        "control": ((None,), "The others are compared with this one."),
    },
    "CoxRegression": {
        "splines": (((), "auto"), "For prediction. The report's tests always allow for curves."),
        **_HAZARD,
    },
    "BumpHunter": {
        "risk": (("high", "low"), "The end of the risk to search."),
        "adjust": _ADJUST,
        "min_support": (None, "0.05 is one patient in twenty."),
        "n_boxes": (None, "Each is sought among the patients left."),
        "peel_fraction": (None, "Smaller is more thorough, and slower."),
        "peel_by": (("lrt", "chs", "lhr"), "What decides which patients to remove."),
        "tune_by": (("lrt", "cer", "lhr"), "What decides when to stop, on held-out patients."),
    },
    # The weights start at "beta" since, unlike "z", it suits columns in different units.
    "CompoundCovariate": {
        "adjust": _KNOWN,
        "threshold": ("0.05", "One number, or several with spaces to choose among."),
        "test": (("score", "wald"), "The score test is quicker."),
        "weights": (("beta", "z"), "Test statistics suit only genes on one scale."),
        **_HAZARD,
    },
    "CompoundShrinkage": {"a": ("cv", "From 0 to 1, or cv to choose by cross-validation.")},
    "CopulaCox": {"alpha": ("cv", "Clayton's alpha, or cv. The report covers the whole range.")},
    "DantzigCox": {
        "unpenalized": _KNOWN,
        "gamma": ("cv", "Larger selects fewer. cv predicts best; fdr keeps noise to a tenth."),
        **_HAZARD,
    },
    "ForestSearch": {
        "direction": (("harm", "benefit"), "Decide before you look: one run tests one."),
        "adjust": _ADJUST,
        "select": (
            ("consistency", "largest", "smallest", "interaction"),
            "Which of the candidates to name.",
        ),
        "max_factors": (None, "Three is much slower than two."),
        "min_size": (None, "Smaller groups are not searched."),
        "min_events": (None, "Within the subgroup."),
        "screen_hr": (None, "For benefit, its inverse is used."),
        "split_hr": (None, "When the subgroup is split at random."),
        "consistency": (None, "From 0 to 1."),
        "n_bootstrap": (None, "1000 gives a corrected hazard ratio."),
    },
}
# These methods keep all their settings under "More settings", since none has to be changed.
_ALL_FOLDED = ("CoxRegression", "CopulaCox", "CompoundShrinkage")
# The other methods repeat a whole cross-validation for each shuffle, which takes much longer.
_QUICK_TO_PERMUTE = ("BumpHunter", "ForestSearch")
# Starting values for a method that is chosen through its question. Setting `method` from code does
# not apply them.
_GUIDED: dict[str, dict[str, Any]] = {
    "BumpHunter": {"n_permutations": 999},
    "CompoundCovariate": {"threshold": "0.001 0.01 0.05"},
    "CopulaCox": {"alpha": "0"},
    "CoxRegression": {"splines": "auto"},
    "ForestSearch": {"n_permutations": 999, "select": "interaction"},
}


def estimator(method: str, **settings: Any) -> Any:
    """An estimator by name."""
    return getattr(survkit.baselines if method == "CoxRegression" else survkit, method)(**settings)


def _fields(method: str) -> dict[str, Field]:
    """New fields for a method's settings, by name."""
    defaults = {} if method == GROUPS else estimator(method).get_params()
    fields = {}
    for name, (start, about) in _SETTINGS[method].items():
        words = "Clinical factors" if (start, about) == _KNOWN else _labels.label(name)
        if isinstance(start, tuple):
            options = [(_labels.value_text(name, value), value) for value in start]
            fields[name] = Field(ipywidgets.Dropdown, words, about, options=options)
        elif isinstance(start, list):
            fields[name] = Field(ipywidgets.SelectMultiple, words, about, rows=6)
        elif isinstance(start, str):
            fields[name] = Field(ipywidgets.Text, words, about, value=start)
        elif isinstance(defaults[name], int):
            fields[name] = Field(ipywidgets.IntText, words, about, value=defaults[name])
        else:
            fields[name] = Field(
                ipywidgets.FloatText, words, about, value=defaults[name], step=0.01
            )
    if method != GROUPS:
        quick = method in _QUICK_TO_PERMUTE
        words = _labels.label("n_permutations")
        about = "More make it more exact." if quick else "Optional, and slow: 0 uses the interval."
        fields["n_permutations"] = Field(
            ipywidgets.IntText, words, about, value=199 if quick else 0
        )
    return fields


def _typed(name: str, text: str) -> Any:
    """Parse a setting's text as a word such as cv, a number, or a list of numbers."""
    if text.isalpha():
        return text
    try:
        numbers = [float(part) for part in text.replace(", ", " ").replace(";", " ").split()]
    except ValueError:
        numbers = []
    if not numbers:
        raise DataError(
            f"{name}={text!r} is not understood. Type a number with a decimal point, or several "
            "with spaces."
        )
    return numbers if len(numbers) > 1 else numbers[0]


class QuestionForm:
    """The question, and its settings. `method` is in step with it, for programs to set."""

    def __init__(self) -> None:
        self._fields = {method: _fields(method) for method in _SETTINGS}
        self._score = Field(ipywidgets.Dropdown, "Score", "How it is built.", options=_SCORES)
        self._check = {
            "cv": Field(ipywidgets.IntText, "Folds", "Parts held out in turn.", value=5),
            "random_state": Field(ipywidgets.IntText, "Seed", "Fixes the random draws.", value=0),
        }
        self.question = ipywidgets.RadioButtons(
            options=list(QUESTIONS), value=None, layout={"width": "auto"}
        )
        self.method = ipywidgets.Dropdown(options=list(_SETTINGS), value="BumpHunter")
        self._main = row()
        self._more = row()
        self.view = ipywidgets.VBox([self._main, folded_away({"More settings": self._more})])

        # The methods whose settings in `_GUIDED` have been applied, which happens once.
        self._guided: set[str] = set()
        self._clinical: tuple[Any, ...] = ()
        # The open file; and by method, the selected columns that are not among its covariates just
        # now, to be selected again if they return.
        self._source: Any = None
        self._away: dict[str, set[Any]] = {}
        # The column whose levels are on offer as the control group.
        self._controls_of: Any = None
        # True while the question is being set to follow the method.
        self._following = False

        self.question.observe(self._on_question, "value")
        self._score.control.observe(self._on_question, "value")
        self.method.observe(self._on_method, "value")
        self._on_method(None)

    @property
    def controls(self) -> dict[str, Any]:
        """The question, the method, and the controls of that method and its check, by name."""
        fields = self._fields[self.method.value] | self._check | {"score": self._score}
        own = {"question": self.question, "method": self.method}
        return own | {name: field.control for name, field in fields.items()}

    @property
    def every_control(self) -> list[Any]:
        """The question, the method, and the settings of all methods, shown or not."""
        fields = [
            field for part in (*self._fields.values(), self._check) for field in part.values()
        ]
        return [self.question, self.method, *(field.control for field in fields)]

    def _on_question(self, _change: Any) -> None:
        """Choose the method that answers the question."""
        if self._following or self.question.value is None:
            return
        methods = QUESTIONS[self.question.value].methods
        method = self._score.control.value if len(methods) > 1 else methods[0]
        if method not in self._guided:
            self._guided.add(method)
            for name, value in _GUIDED.get(method, {}).items():
                self._fields[method][name].control.value = value
            self._preselect(method, (), self._clinical)
        if method != self.method.value and {method, self.method.value} == set(_CLINICAL_SETTING):
            # Both scores are set against the same clinical factors.
            previous = self.method.value
            old = self._fields[previous][_CLINICAL_SETTING[previous]].control
            new = self._fields[method][_CLINICAL_SETTING[method]].control
            new.value = old.value
        self.method.value = method

    def _on_method(self, change: Any) -> None:
        """Set the question to match the method, and show that method's settings."""
        method = self.method.value
        self._following = True
        question = next(words for words, asked in QUESTIONS.items() if method in asked.methods)
        if change is not None:
            self.question.value = question
        has_scores = len(QUESTIONS[question].methods) > 1
        if has_scores:
            self._score.control.value = method
        self._following = False
        fields = [*self._fields[method].values(), *self._check.values()]
        if method == GROUPS:
            shown = 2
        elif method in _ALL_FOLDED:
            shown = 0
        else:
            shown = 1
        self._main.children = [self._score, *fields[:shown]] if has_scores else fields[:shown]
        self._more.children = fields[shown:]
        show(self.view.children[1], method != GROUPS)

    def _preselect(self, method: str, before: tuple[Any, ...], now: tuple[Any, ...]) -> None:
        """Select the columns `now` as a method's clinical factors, unless the user chose others.

        `now` holds the columns that were read beside a gene matrix. A selection that differs from
        `before`, the last such columns, is taken to be the user's.
        """
        if method not in _CLINICAL_SETTING:
            return
        choice = self._fields[method][_CLINICAL_SETTING[method]].control
        offered = [value for _, value in choice.options]
        if {*choice.value} == {*before} & {*offered}:
            choice.value = tuple(name for name in now if name in offered)

    def offer(self, data: SurvivalData, clinical: list[Any], source: Any, has_arms: bool) -> None:
        """Update the controls that choose among covariates, after the data were read.

        Choices are kept until `source`, which identifies the file, changes. `clinical` names
        the columns beside a gene matrix, and `has_arms` says whether there is a treatment.
        """
        options = named(data.X.columns)
        offered = set(data.X.columns)
        is_new_file = self._source != source
        if is_new_file:
            self._source = source
            self._clinical = ()
            self._away = {}
            self._fields[GROUPS]["by"].control.index = 0
        for method, fields in self._fields.items():
            for choice in (fields[name].control for name in fields.keys() & _COLUMNS):
                wanted = set() if is_new_file else {*choice.value, *self._away.get(method, ())}
                offer(choice, options)
                choice.value = tuple(name for _, name in options if name in wanted)
                self._away[method] = wanted - offered
        few = [(text, name) for text, name in options if 2 <= data.X[name].nunique() <= MOST_GROUPS]
        arms = _labels.value_text("by", None) if has_arms else ""
        offer(self._fields[GROUPS]["by"].control, [(arms, None), *few])
        for method in self._guided:
            self._preselect(method, self._clinical, tuple(clinical))
        self._clinical = tuple(clinical)

    @property
    def comparison(self) -> tuple[Any, str | None] | None:
        """If the question is of groups: their column and the control group, where chosen."""
        fields = self._fields[GROUPS]
        chosen = fields["by"].control.value, fields["control"].control.value
        return chosen if self.method.value == GROUPS else None

    def offer_controls(self, column: Any, levels: list[str]) -> None:
        """Offer the levels of the groups' column as the control group."""
        field = self._fields[GROUPS]["control"]
        if column != self._controls_of:
            self._controls_of = column
            field.control.index = 0
        offer(field.control, [("automatic", None), *((level, level) for level in levels)])
        show(field, levels)

    def chosen(self) -> tuple[dict[str, Any], dict[str, Any]]:
        """The method's settings that differ from its defaults, and those of its check."""
        method = self.method.value
        controls = self.controls
        if method == GROUPS:
            return {}, {"by": controls["by"].value}
        defaults = estimator(method).get_params()
        settings = {}
        for name in _SETTINGS[method]:
            value = controls[name].value
            if isinstance(controls[name], ipywidgets.Text):
                value = _typed(name, value.strip())
            if value != defaults[name]:
                settings[name] = value
        return settings, {
            name: controls[name].value for name in ("cv", "n_permutations", "random_state")
        }
