"""Files, read as the command reads them."""

import os
import sys
from collections.abc import Sequence
from contextlib import suppress
from numbers import Integral
from typing import Any, Literal

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from . import _core

Path = str | os.PathLike[str]
Column = str | int


def tell(note: str) -> None:
    if note:
        print(f"tsvd: {note}", file=sys.stderr)


def as_label(cells: list[str] | None) -> NDArray[Any] | None:
    """Classes that are all numbers become numbers, unless that would merge two, as "1.1" and "1.10"."""
    if cells is None:
        return None
    for kind in (int, float):
        with suppress(ValueError, OverflowError):
            numbers = np.array(cells, dtype=kind)
            if len(np.unique(numbers)) == len(set(cells)):
                return numbers
    return np.array(cells)


def as_columns(columns: Column | Sequence[Column] | None) -> list[str]:
    """An int is always a column's number, even where a heading is that number too."""
    listed: Any = [] if columns is None else [columns] if isinstance(columns, (str, Integral)) else columns
    return [f"@{column}" if isinstance(column, Integral) else column for column in listed]


def read(path: Path, **options: Any) -> dict[str, Any]:
    """The matrix, and what the file says beside it."""
    unsaid = dict.fromkeys(
        ["variable", "encoding", "header", "triples", "undirected", "ids", "label", "drop", "missing"]
    )
    found = _core.load(os.fspath(path), unsaid | options)
    tell(found["note"])
    if isinstance(found["matrix"], tuple):
        form, shape, arrays = found["matrix"]
        found["matrix"] = (sp.csr_array if form == "csr" else sp.csc_array)(arrays, shape=shape)
    return found


def load(
    path: Path,
    variable: str | None = None,
    *,
    names: bool = False,
    labels: bool = False,
    header: bool | None = None,
    triples: bool | None = None,
    undirected: bool = False,
    ids: Column | Sequence[Column] | None = None,
    label: Column | None = None,
    drop: Column | Sequence[Column] | None = None,
    missing: Literal["drop-rows", "mean", "keep"] | None = None,
    encoding: str | None = None,
) -> Any:
    """Read any file that the command reads, as a NumPy array or a SciPy sparse array.

    Parameters
    ----------
    variable
        Which matrix, if the file has several.
    names, labels
        Return ``A, row_names, col_names``; or ``A, label``; or with both, ``A, row_names, col_names, label``.
        The names are empty lists, and the label is None, if the file has none.
    header, triples, undirected, ids, label, drop, missing
        What a table is, as the command's flags say it. A column is its heading, or its number **from 1**, or from -1
        for the last. ``missing="keep"`` gives NaN. How a table was taken is said on standard error.
    encoding
        That of a text file, if it is not to be detected.
    """
    found = read(
        path,
        variable=variable,
        header=header,
        encoding=encoding,
        triples=triples,
        undirected=undirected,
        ids=as_columns(ids),
        label=",".join(as_columns(label)),
        drop=as_columns(drop),
        missing=missing,
    )
    parts = [found["matrix"]]
    if names:
        parts += [found["row_names"] or [], found["col_names"] or []]
    if labels:
        parts.append(as_label(found["label"]))
    return tuple(parts) if names or labels else parts[0]
