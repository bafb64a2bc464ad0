"""Missing values: refusing them, or dropping their rows and saying what that costs."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr

from survkit._support._errors import counted, listing, offenders
from survkit._support._types import Bools, Floats
from survkit.data._fixes import Candidate, Fix, fixable
from survkit.files._sheet import Sheet


def lost_censorings(time: pd.Series, event: pd.Series) -> str:
    """A warning's text if the time or status is blank mainly for censored patients; else "".

    Dropping those rows would leave almost only events.
    """
    censored = event == 0
    gaps = time.isna()
    if (gaps & censored).sum() >= max(2, censored.sum() / 2) and gaps[event == 1].mean() <= 0.05:
        column = time.name
        fix = "Give the censored patients their last follow-up, or name its column in censor_time="
    elif event.isna().sum() >= 2 and not censored.any():
        column = event.name
        fix = "Where a blank means no event, write 0"
    else:
        return ""
    return (
        f"Column {column!r} is filled only, or almost only, for patients who had the event, so "
        f"dropping rows with missing values leaks the outcome into who is left. {fix}"
    )


def complete_rows(
    sheet: Sheet,
    gaps: Mapping[int, Bools],
    event: Floats,
    noun: str,
    fix: str = "",
    *,
    fillable: bool = False,
    settles: Sequence[Fix] = (),
) -> Bools:
    """Drop the sheet's rows that have missing values, or refuse them if `missing` is "raise".

    Return a mask of the rows that stay. `gaps` maps a column's position to its missing
    rows, and `noun` is what the log calls a row. Where dropping rows would be wrong, `fix`
    is the advice to give instead, and `settles` is that advice as reader settings.
    `fillable` says that some gaps are in covariates, and so could be imputed. If no row would
    stay, the gaps are refused whatever `missing` is.
    """
    gaps = {j: rows for j, rows in gaps.items() if rows.any()}
    if not gaps:
        return np.ones(len(sheet), dtype=np.bool_)
    columns = np.array(list(gaps))
    matrix = np.column_stack(list(gaps.values()))
    names = sheet.names[columns]
    keep = np.asarray(~matrix.any(axis=1))
    counts = matrix.sum(axis=0)
    worst = np.argsort(-counts, kind="stable")
    log = sheet.log
    cost = f"{(event[~keep] == 1).sum()} of the {counted((event == 1).sum(), 'event')}"
    if sheet.options.missing == "raise" or not keep.any():
        shown = [
            f"{names[k]!r} has {counts[k]} ({offenders(sheet.raw(columns[k]), matrix[:, k])})"
            for k in worst[:8]
        ]
        if len(worst) > 8:
            shown.append(f"and {len(worst) - 8} more columns")
        candidates = list(map(Candidate, settles))
        if not fix:
            fix = "Fill them in, or leave columns out with exclude"
            candidates = [Candidate({"missing": "drop"}, f"To drop those rows and lose {cost}")]
            if fillable:
                keeping = "To keep the gaps in covariates, for a report or survkit.Imputer to fill"
                candidates.insert(0, Candidate({"missing": "keep"}, keeping))
        raise fixable(
            f"Values are missing in {(~keep).sum()} of {counted(len(keep), 'row')}: "
            f"{'; '.join(shown)}. {fix}.",
            *candidates,
        )
    if not log.silent:
        # Rows that lack the same columns have the same reason, which is worded once.
        reasons: dict[bytes, str] = {}
        for name, row in zip(sheet.index[~keep], matrix[~keep], strict=True):
            key = row.tobytes()
            if key not in reasons:
                reasons[key] = f"missing {listing(names[row], 3)}"
            log.drop("row", [name], reasons[key])
    if sheet.options.missing == "keep":
        log.warn(
            f"Only covariates can be filled in, so {counted((~keep).sum(), 'row')} with no "
            f"{listing(names[worst])} had to be dropped, with {cost}."
        )
    elif keep.mean() < 0.5 and not fix:
        log.doubt(
            f"Dropping rows with missing values kept only {keep.sum()} of {len(keep)}, and lost "
            f"{cost}. Consider leaving out {names[worst[0]]!r}, which lacks the most, or "
            'missing="keep".'
        )
    sheet.keep(keep)
    log.step("without missing values", noun, event[keep])
    return keep


def uneven_gaps(names: Any, gaps: Mapping[int, Bools], event: Floats) -> dict[int, str]:
    """Find columns whose rate of missing values differs between events and censorings.

    Return a description of each, by position. The difference must be both large and
    significant.
    """
    had = event == 1
    censored = event == 0
    sizes = np.array([had.sum(), censored.sum()])
    if not sizes.all():
        return {}
    found = {}
    for j, rows in gaps.items():
        counts = np.array([rows[had].sum(), rows[censored].sum()])
        low, high = sorted(counts / sizes)
        if high - low < 0.1 or (high < 1.5 * low and high - low < 0.25):
            continue
        share = counts.sum() / sizes.sum()
        z = (high - low) / np.sqrt(share * (1 - share) * (1 / sizes).sum())
        if 2 * ndtr(-z) < 0.002 / len(gaps):
            found[j] = (
                f"{names[j]!r} is missing for {counts[0]} of the {sizes[0]} events and "
                f"{counts[1]} of the {sizes[1]} others"
            )
    return found
