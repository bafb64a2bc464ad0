"""The join of a gene matrix to a clinical table."""

import os
import re
from collections.abc import Callable
from functools import partial
from typing import Any, Literal

import numpy as np
import pandas as pd

from survkit._support._errors import DataError, check_choice, counted, listing, offenders
from survkit._support._frames import is_frame
from survkit._support._types import Floats, Ints
from survkit.data._cells import decimal_mark, folded, is_number, label, number, tidy, to_numbers
from survkit.data._columns import to_pandas
from survkit.data._fixes import fixable
from survkit.data._kinds import counts_rows, is_unnamed, may_identify
from survkit.files import _suspects
from survkit.files._data import SurvivalData
from survkit.files._frame import Reading
from survkit.files._log import Log
from survkit.files._options import several
from survkit.files._origin import calls, changed, located
from survkit.files._repeats import BARCODE
from survkit.files._sheet import chunks
from survkit.files._source import MAX_MEGABYTES, FileSource
from survkit.files._table import Table

# The kinds of TCGA sample that are a primary cancer: solid, of the blood, and of the marrow.
_PRIMARY = ("01", "03", "09")


def join_genes(
    data: SurvivalData,
    genes: str | os.PathLike[str] | pd.DataFrame,
    *,
    genes_in: Literal["rows", "columns"] | None = None,
    clinical: bool = True,
    missing: Literal["raise", "drop", "keep"] = "raise",
    na_values: Any = None,
    decimal: Literal[".", ","] | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    max_megabytes: float = MAX_MEGABYTES,
) -> SurvivalData:
    """Add a gene matrix to clinical data, matching patients by identifier and never by position.

    Parameters
    ----------
    data : SurvivalData
        Read with ``id=``, so that the index of its `X` holds the identifiers.
    genes : path or DataFrame
        In any format of `survkit.read`. Patients are named in the header and genes in a
        column of names (or the index), or the other way round. A TCGA patient is matched to the
        sample of the primary tumour.
    genes_in : {"rows", "columns"}, optional
        Needed only if identifiers are found on both axes.
    clinical : bool
        Keep the covariates of `data` before the genes.
    missing : {"raise", "drop", "keep"}
        Refuse missing values, drop the *genes* that have them, or keep them for `survkit.Imputer`.
    na_values, decimal, sheet, encoding, max_megabytes
        As in `survkit.read`.

    Returns
    -------
    SurvivalData
        The patients who are in both, in the order of `data`. Its notes give the overlap, and
        ``dropped`` lists the patients that the matrix lacks.

    Examples
    --------
    >>> import pandas as pd, survkit
    >>> table = pd.DataFrame({"id": ["a", "b"], "time": [5, 8], "event": [1, 0]})
    >>> data = survkit.SurvivalData.from_frame(table, time="time", event="event", id="id")
    >>> genes = pd.DataFrame({"b": [0.1, 0.2], "a": [0.3, 0.4]}, index=["TP53", "HLA-A"])
    >>> survkit.join_genes(data, genes).X
        TP53  HLA-A
    id
    a    0.3    0.4
    b    0.1    0.2
    """
    keywords = changed(join_genes, locals())
    check_choice("genes_in", genes_in, (None, "rows", "columns"))
    check_choice("clinical", clinical, (True, False))
    check_choice("missing", missing, ("raise", "drop", "keep"))
    check_choice("decimal", decimal, (None, ".", ","))
    if is_frame(genes):
        table = Table(to_pandas(genes))
    else:
        source = FileSource(
            sheet=sheet, encoding=encoding, decimal=decimal, max_megabytes=max_megabytes
        )
        table = source.open(genes)
    result = joined(data, table, genes_in, clinical, missing, na_values, decimal)
    if data._origin:
        own = calls("join_genes", located(genes), **keywords)
        if own:
            result._origin = data._origin + own
    return result


def joined(
    data: SurvivalData,
    table: Table,
    genes_in: str | None = None,
    clinical: bool = True,
    missing: str = "raise",
    na_values: Any = None,
    decimal: str | None = None,
) -> SurvivalData:
    """Do the work of `join_genes` on a gene matrix that is already loaded as `table`."""
    ids = _identifiers(data)
    log = _continued_log(data, table, clinical)

    labels, columns = _split(table, data.X.index.name, ids)
    frame = table.frame
    side = ["" if pd.isna(name) else label(name) for name in labels]
    header = [label(name) for name in frame.columns[columns]]
    # pandas numbers an axis that has no names, and those numbers identify nobody.
    across = header if _is_named(frame.columns) else []
    down = side if _is_named(labels) else []
    in_rows, found = _match(ids, across, down, genes_in, log)
    samples, names = (header, pd.Index(side)) if in_rows else (side, pd.Index(header))
    shared = found >= 0
    _report_overlap(data, shared, np.delete(np.array(samples, dtype=object), found[shared]), log)
    log.step("in the gene matrix", "patient", data.event[shared])

    if in_rows:
        values = _numbers(table, slice(None), columns[found[shared]], several(na_values), decimal).T
    else:
        values = _numbers(table, found[shared], columns, several(na_values), decimal)
    named = np.array([name != "" and not is_unnamed(name) for name in names], dtype=np.bool_)
    nameless = int((~named & ~np.isnan(values).all(axis=0)).sum())
    if nameless:
        log.warn(f"Genes with no name were left out, {nameless} in all.")
    own = data.X[shared] if clinical else data.X[shared].iloc[:, :0]
    _check_names(names[named], own.columns, log)
    keep = _complete(values, named, names, own.index, missing, log)

    matrix = pd.DataFrame(
        values if keep.all() else values[:, keep], own.index, names[keep], copy=False
    )
    X = pd.concat([own, matrix], axis=1) if own.shape[1] else matrix
    treatment = None if data.treatment is None else data.treatment[shared]
    parts = Reading(X, data.y[shared], treatment, log)
    result = SurvivalData._from_parts(parts, data.description)
    result.n_read = data.n_read
    return result


def _continued_log(data: SurvivalData, table: Table, clinical: bool) -> Log:
    """A new log holding the clinical data's notes and exclusions, and the gene table's notes."""
    log = Log([*data.notes, *(f"Gene matrix: {note}" for note in table.notes)], list(data._dropped))
    log.flow += data._flow or [("with clinical data", "patient", len(data), int(data.event.sum()))]
    log.words |= data._words
    log.unnamed = data._unnamed if clinical else ()
    log.doubtful |= data._doubtful
    log.doubts += data._doubts
    return log


def _identifiers(data: SurvivalData) -> list[str]:
    """The patients' identifiers as text. They must be there, and must not repeat."""
    if not isinstance(data, SurvivalData):
        raise DataError("data must be a SurvivalData. Read the clinical table first, with id=.")
    index = data.X.index
    if index.name is None and index.dtype.kind in "iu":
        raise DataError(
            "The clinical data have no identifiers to join by. Read them with id=, naming the "
            "column that identifies patients."
        )
    if not index.is_unique:
        repeated = listing(index[index.duplicated()].unique())
        raise DataError(f"Identifiers repeat in the clinical data: {repeated}. Keep one row each.")
    return [label(name) for name in index]


def _is_named(axis: pd.Index) -> bool:
    """Whether an axis has real labels, and not pandas's default 0, 1, 2."""
    return axis.name is not None or not axis.equals(pd.RangeIndex(len(axis)))


def _split(table: Table, id_name: Any, ids: list[str]) -> tuple[pd.Index, Ints]:
    """Find the gene matrix's row labels, in its index or in one of its columns.

    Return the labels, and the positions of the data columns. `id_name` and `ids` are the
    name and values of the clinical identifier, which help to recognise them.
    """
    frame = table.frame
    if not len(frame) or not frame.shape[1]:
        raise DataError("The gene matrix is empty. Give a table of genes and patients.")
    first = table.column(0)
    everything = np.arange(frame.shape[1])
    has_own_index = frame.index.name is not None or frame.index.dtype.kind not in "iu"
    if has_own_index and not table.from_file:
        return frame.index, everything

    # The first, second or last column, if it is named like the clinical identifier.
    ends = {0, min(1, frame.shape[1] - 1), frame.shape[1] - 1}
    namesakes = [j for j in sorted(ends) if folded(frame.columns[j]) == folded(id_name)]
    if id_name is not None and namesakes:
        not_data = [namesakes[0]]
        if is_unnamed(label(first.name)) and counts_rows(first):
            not_data.append(0)
        return pd.Index(table.column(namesakes[0])), np.setdiff1d(everything, not_data)

    if _has_names(first):
        return pd.Index(first), everything[1:]
    return _split_after_numbers(table, ids)


def _split_after_numbers(table: Table, ids: list[str]) -> tuple[pd.Index, Ints]:
    """Find the row labels, and the data columns, of a gene matrix whose first column is numbers.

    Those may be row numbers, gene numbers or one patient's measurements. `ids` are the
    clinical identifiers, which show the columns that are patients.
    """
    frame = table.frame
    first = table.column(0)
    everything = np.arange(frame.shape[1])
    header = [label(name) for name in frame.columns]
    # Each patient's column, or -1, by the way of matching that finds the most.
    matches = [way(ids, header)[0] for way in _WAYS.values()]
    patients = max(matches, key=lambda positions: (positions >= 0).sum())
    first_is_patient = 0 in patients
    first_is_row_number = frame.shape[1] > 2 and counts_rows(first)
    first_may_label = table.from_file or may_identify(first.name)

    # A later column of names gives the labels if it holds patients' identifiers, or if the first
    # column is row numbers, a patient's values or otherwise unlikely to be labels.
    text_columns = np.flatnonzero([dtype.kind not in "biuf" for dtype in frame.dtypes])
    candidates = np.setdiff1d(text_columns, patients)
    named = next((j for j in candidates if _has_names(table.column(j))), None)
    if named is not None:
        names = table.column(named)
        first_is_no_label = first_is_row_number or first_is_patient or not first_may_label
        if first_is_no_label or _names_patients(names, ids):
            not_data = [named, 0] if first_is_row_number else [named]
            return pd.Index(names), np.setdiff1d(everything, not_data)

    if table.from_file and first_is_patient and (patients >= 0).sum() > 1:
        raise DataError(
            "The gene matrix has no names for its genes: its first column, "
            f"{header[0]!r}, is a patient. Add a column of names."
        )
    if first_may_label:
        return pd.Index(first), everything[1:]
    return frame.index, everything


def _names_patients(column: pd.Series, ids: list[str]) -> bool:
    """Whether a column holds any of the identifiers, by any way of matching."""
    names = [label(name) for name in column]
    return any(way(ids, names)[0].max() >= 0 for way in _WAYS.values())


def _has_names(column: pd.Series) -> bool:
    """Whether the top of a column is mostly not numbers."""
    cells = tidy(column.iloc[:100]).dropna()
    return bool(2 * sum(map(is_number, cells)) < len(cells))


def _as_r_writes(name: str) -> str:
    """Normalise a name so that it matches R's `make.names` version, as 1-a does X1.a."""
    return re.sub(r"^x(?=\d)", "", re.sub(r"\W", ".", name.casefold()))


def _positions(
    ids: list[str], names: list[str], key: Callable[[str], str]
) -> tuple[Ints, list[str]]:
    """Match identifiers to `names`, comparing both after `key`.

    Return each identifier's first position in `names`, or -1, and the matching names that
    repeat. Nothing matches if `key` makes two identifiers equal.
    """
    wanted = pd.Index(map(key, ids))
    keys = pd.Index(map(key, names))
    if not wanted.is_unique:
        return np.full(len(ids), -1), []
    first = np.flatnonzero(~keys.duplicated())
    twice = [names[j] for j in np.flatnonzero(keys.duplicated() & keys.isin(wanted))]
    return np.append(first, -1)[keys[first].get_indexer(wanted)], twice


def _by_barcode(ids: list[str], names: list[str]) -> tuple[Ints, list[str]]:
    """Match identifiers to `names` as TCGA barcodes, returning what `_positions` does.

    A patient's barcode matches her primary tumour sample, and of several vials the first.
    """

    def key(name: str) -> str:
        """A barcode's patient and sample type, with all primary tumours as type 01."""
        match = BARCODE.fullmatch(name)
        if not match:
            return name
        kind = match[2] or "01"
        return _as_r_writes(match[1]) + ("01" if kind in _PRIMARY else kind)

    order = np.argsort(np.array(names, dtype=object), kind="stable")
    found, _ = _positions(ids, [names[j] for j in order], key)
    twice = pd.Index(names)[pd.Index(names).duplicated()].intersection(
        [names[order[j]] for j in found if j >= 0]
    )
    return np.append(order, -1)[found], list(twice)


# Each way to match identifiers, strictest first, with the note that it calls for.
_WAYS: dict[str, Callable[[list[str], list[str]], tuple[Ints, list[str]]]] = {
    "": partial(_positions, key=str),
    "Identifiers were matched ignoring case, punctuation and R's leading X.": partial(
        _positions, key=_as_r_writes
    ),
    "TCGA's barcodes were matched by patient and kind of sample: the primary tumour, unless the "
    "clinical data name another. Of several vials, the first was taken.": _by_barcode,
}


def _match(
    ids: list[str], header: list[str], side: list[str], genes_in: str | None, log: Log
) -> tuple[bool, Ints]:
    """Find the patients among the matrix's column names, `header`, or row names, `side`.

    Return whether genes are in rows, and each patient's position on the other axis, or -1.
    """
    axes = {}
    for layout, names in (("rows", header), ("columns", side)):
        if names and genes_in in (None, layout):
            ways = ((*way(ids, names), note) for note, way in _WAYS.items())
            found, twice, note = max(ways, key=lambda way: (way[0] >= 0).sum())
            if found.max() >= 0:
                axes[layout] = (found, twice, note)
    if not axes:
        raise DataError(
            f"No identifier is shared. The clinical data have {listing(ids, 3)}; the gene matrix "
            f"has {listing(header, 3) or 'no names'} across and {listing(side, 3) or 'no names'} "
            "down. Name the patients along one of them, spelt alike."
        )
    if len(axes) == 2:
        across, down = ((found >= 0).sum() for found, _, _ in axes.values())
        raise fixable(
            f"The gene matrix is ambiguous: {across} identifiers are in its header and {down} name "
            'its rows. Say where the genes are, with genes_in="rows" or genes_in="columns".',
            {"genes_in": "rows"},
            {"genes_in": "columns"},
        )
    ((layout, (found, twice, note)),) = axes.items()
    if twice:
        raise DataError(
            f"Identifiers repeat in the gene matrix, {len(twice)} in all: {listing(twice, 10)}. "
            "Keep one sample a patient, or average them."
        )
    if note:
        log.notes.append(note)
    return layout == "rows", found


def _report_overlap(data: SurvivalData, shared: Any, extra: Any, log: Log) -> None:
    """Log the join. `shared` marks the matched patients, and `extra` names unmatched samples."""
    extra = [name for name in extra if name != ""]
    lost = data.X.index[~shared]
    log.drop("row", lost, "not in the gene matrix")
    log.drop("column", filter(BARCODE.fullmatch, extra), "a TCGA sample that was not matched")
    parts = [
        f"{len(names)} only in the {source}" + (f" ({listing(names, 3)})" if len(names) else "")
        for names, source in ((lost, "clinical data"), (extra, "gene matrix"))
    ]
    message = f"Joined by identifier: {shared.sum()} in both, {parts[0]}, {parts[1]}."
    if len(lost):
        log.warn(message)
    else:
        log.notes.append(message)


def _numbers(table: Table, rows: Any, columns: Ints, blanks: Any, decimal: str | None) -> Floats:
    """Some rows and columns of the table as floats. `blanks` are marks for a missing value."""
    frame = table.frame
    numeric = np.array([dtype.kind in "biuf" for dtype in frame.dtypes], dtype=np.bool_)[columns]
    values = np.empty((len(frame.index[rows]), len(columns)))
    plain = np.flatnonzero(numeric)
    for part in (plain[chunk] for chunk in chunks(len(plain), len(frame))):
        values[:, part] = frame.iloc[:, columns[part]].to_numpy(np.float64, na_value=np.nan)[rows]
    if len(blanks):
        values[np.isin(values, [number(mark) for mark in blanks])] = np.nan
    written = {
        k: tidy(table.column(columns[k]).iloc[rows], blanks) for k in np.flatnonzero(~numeric)
    }
    mark = decimal or decimal_mark(written.values(), table.semicolons)
    fix = "A gene matrix holds only numbers: correct the cells, or list the mark in na_values."
    for k, column in written.items():
        values[:, k] = to_numbers(column, mark, fix)
    return values


def _check_names(names: pd.Index, taken: pd.Index, log: Log) -> None:
    """Refuse gene names that repeat, or that are `taken` by clinical columns."""
    _suspects.warn_of_mangled(names, log)
    if not names.is_unique:
        repeated = names[names.duplicated()].unique()
        raise DataError(
            f"Gene names repeat, {len(repeated)} in all: {listing(repeated, 30)}. "
            "Keep one row or column for each, average them, or use probe names."
        )
    clash = names.intersection(taken)
    if len(clash):
        raise DataError(
            f"Genes have the names of clinical columns: {listing(clash, 30)}. "
            "Rename those, or pass clinical=False."
        )


def _complete(
    values: Floats, named: Any, names: pd.Index, patients: pd.Index, missing: str, log: Log
) -> Any:
    """Apply the `missing` setting to the `named` genes, and return a mask of those that stay.

    A gene with a missing or infinite value is refused under "raise" and dropped under "drop".
    "keep" drops only empty genes and those with an infinite value. `values` has a row for each
    of the `patients`, and a column for each of the `names`.
    """
    gaps = ~np.isfinite(values) & named
    lacking = gaps.any(axis=0)
    if missing == "keep":
        # There is nothing to fill an empty gene from, and infinity is no gap.
        lacking = gaps.all(axis=0) | (np.isinf(values).any(axis=0) & named)
    keep = named & ~lacking
    if lacking.any() and (missing == "raise" or not keep.any()):
        j = lacking.argmax()
        fix = 'pass missing="drop" to leave those genes out, or missing="keep" for survkit.Imputer'
        candidates = [{"missing": "keep"}, {"missing": "drop"}]
        if not keep.any():
            candidates = []
            fix = f"remove {listing([patients[gaps.sum(axis=1).argmax()]])}, who lacks the most"
        raise fixable(
            f"Values are missing or infinite in {counted(lacking.sum(), 'gene')}: "
            f"{listing(names[lacking], 8)}. {names[j]!r} has "
            f"{offenders(pd.Series(values[:, j], patients), gaps[:, j])}. Fill them in, or {fix}.",
            *candidates,
        )
    log.drop(
        "column",
        names[lacking],
        "a gene with missing values" if missing == "drop" else "an empty or infinite gene",
    )
    return keep
