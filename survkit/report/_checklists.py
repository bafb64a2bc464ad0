"""What a paper needs that no analysis can supply, by the reporting guideline that fits."""

from typing import NamedTuple


class Checklist(NamedTuple):
    """A guideline, the studies that it is for, and the points that are left to the authors."""

    name: str
    scope: str
    points: tuple[str, ...]


_OUTCOME = "The event's exact definition, the day from which time runs, and why follow-up ended."
_PATIENTS = (
    "Where and when the patients were recruited, who was eligible, and how they were treated."
)
_PLAN = "Which analyses were planned before the outcomes were seen, and all others that were run."
OR_CONSORT = "If the groups are the arms of a randomised trial, the items of CONSORT instead."

REMARK = Checklist(
    "REMARK",
    "studies of prognostic markers",
    (
        "The markers of interest, and the hypotheses about them.",
        _PATIENTS,
        "How and when each marker was measured, and whether blind to the outcome.",
        _OUTCOME,
        "The reason for the study's size, and for any values that are missing.",
        _PLAN,
    ),
)
TRIPOD = Checklist(
    "TRIPOD",
    "prediction models",
    (
        "Who is to use the model, for which decision, and at what point in a patient's care.",
        _PATIENTS,
        "How and when each predictor was measured, and whether blind to the outcome.",
        _OUTCOME,
        "The whole model with its baseline survival, so that others can compute a prediction.",
        "Calibration and discrimination in another study's patients, or that these are unknown.",
        _PLAN,
    ),
)
CONSORT = Checklist(
    "CONSORT",
    "randomised trials",
    (
        "The registration, the protocol, and any changes after the trial began.",
        "How the arms were allocated and concealed, and who was blind to them.",
        "The numbers screened, randomised, treated as allocated and lost, for each arm.",
        _OUTCOME,
        "The calculation of the trial's size, and any interim analyses.",
        "Which subgroups were planned. Those that were searched for must be called exploratory.",
        "The harms in each arm.",
    ),
)
