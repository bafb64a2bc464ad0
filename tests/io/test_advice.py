"""Follow every fix that a refusal offers, as it is worded, on made-up tables of every shape."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest

from survkit import DataError, DataWarning, SurvivalData

OFFER = re.compile(r"(?:(\d+) patients? with (\d+) events?\)?|follows\)), pass (.*?)\.(?= [A-Z]|$)")


def cohort(rng):
    n = int(rng.integers(30, 80))
    columns = {
        "id": np.arange(n) + 101,
        "days": rng.integers(40, 900, n),
        "died": 1 * (rng.random(n) < 0.6),
        "age": rng.normal(60, 9, n).round(1),
        "arm": rng.choice(["A", "B"], n),
    }
    return pd.DataFrame(columns)


def plain(table, rng):
    return table


def copies(table, rng):
    return pd.concat([table, table.sample(frac=0.5, random_state=rng).assign(age=50.5)])


def visits(table, rng):
    middle = table.assign(days=table.days // 2, died=0).sample(frac=0.7, random_state=rng)
    return pd.concat([table.assign(days=0, died=0), middle, table])


def intervals(table, rng):
    cut = rng.integers(5, 40, len(table)) * (rng.random(len(table)) < 0.7)
    return pd.concat([table.assign(start=0, days=cut, died=0)[cut > 0], table.assign(start=cut)])


def parts(table, rng):
    return pd.concat([table[["id", "age", "arm"]], table[["id", "days", "died"]]])


def end_points(table, rng):
    relapse = table.assign(days=(table.days * rng.random(len(table))).round() + 1, died=1)
    return pd.concat([table.assign(kind="death"), relapse.assign(kind="relapse")])


def eyes(table, rng):
    other = table.assign(days=rng.permutation(table.days), died=rng.permutation(table.died))
    return pd.concat([table, other])


def matched_sets(table, rng):
    return table.assign(**{"case.id": table.id // 4 * 4})


def with_gaps(table, settings, rng):
    return table.assign(age=table.age.mask(rng.random(len(table)) < 0.15)), settings


def with_words(table, settings, rng):
    return table.assign(died=table.died.map({0: "well", 1: "lost"})), settings


def with_a_censoring_flag(table, settings, rng):
    table = table.assign(CNSR=1 - pd.to_numeric(table.died.replace({"well": "0", "lost": "1"})))
    return table.drop(columns="died"), settings | {"event": "CNSR"}


def with_a_mark(table, settings, rng):
    size = rng.normal(20, 3, len(table)).round(1).astype(str).astype(object)
    size[rng.choice(len(table), 3)] = "unk"
    return table.assign(size=size), settings


def with_three_arms(table, settings, rng):
    arm = table.arm.mask((table.id % 3 == 0) & table.arm.notna(), "C")
    return table.assign(arm=arm), settings | {"treatment": "arm"}


def with_the_id_named(table, settings, rng):
    return table, settings | {"id": "id"}


def with_the_wrong_shape(table, settings, rng):
    return table, settings | {"id": "id", "repeated": str(rng.choice(["first", "merge", "visits"]))}


SHAPES = [plain, copies, visits, intervals, parts, end_points, eyes, matched_sets]
FAULTS = [with_gaps, with_words, with_a_censoring_flag, with_a_mark, with_three_arms]
FAULTS += [with_the_id_named, with_the_wrong_shape]


def ends(table, settings, before=(), promised=None):
    """Yield the settings, the data or the refusal, and the warnings at the end of each path."""
    assert settings not in before and len(before) < 10, "The advice goes round in a circle."
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DataWarning)
        try:
            result = SurvivalData.from_frame(table, **settings)
        except DataError as error:
            result = str(error)
    if isinstance(result, SurvivalData) and promised:
        assert (len(result), result.event.sum()) == promised
    offers = OFFER.findall(result) if isinstance(result, str) else []
    if not offers:
        yield settings, result, caught
    for patients, events, call in offers:
        counts = (int(patients), int(events)) if patients else None
        yield from ends(table, settings | eval(f"dict({call})"), (*before, settings), counts)


def events_of(table, settings):
    """Each patient's rows' event, under the value that the advice was followed with."""
    column = table[settings["event"]]
    chosen = settings.get("event_value", 1)
    return (column == chosen) | (
        pd.to_numeric(column, errors="coerce") == pd.to_numeric(chosen, errors="coerce")
    )


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("shape", SHAPES)
def test_advice_never_circles_and_loses_nobody_in_silence(shape, seed):
    rng = np.random.default_rng([seed, SHAPES.index(shape)])
    table = shape(cohort(rng), rng).sort_values("id", kind="stable", ignore_index=True)
    settings = {"time": "days", "event": "died"}
    for k in sorted(rng.choice(len(FAULTS), min(seed, 3), replace=False)):
        table, settings = FAULTS[k](table, settings, rng)
    results = list(ends(table, settings))
    assert any(isinstance(data, SurvivalData) for _, data, _ in results), results
    for final, data, caught in results:
        if isinstance(data, str):
            continue
        had_event = events_of(table, final).groupby(table.id).any()
        if len(data) < len(had_event) or data.event.sum() < had_event.sum():
            # Then the user asked for that in so many words, or is warned.
            assert "where" in final or final.get("missing") == "drop" or caught, final
            assert len(data.dropped) or caught, final


def test_a_refusal_says_so_when_no_fix_works():
    table = pd.DataFrame({"days": np.nan, "died": [1, 0, 1, 0]})
    with pytest.raises(DataError) as refusal:
        SurvivalData.from_frame(table, time="days", event="died")
    assert "No setting of the reader" in str(refusal.value) and "pass" not in str(refusal.value)
