"""The check's matrices, which are made on the GPU. With the stand-in they are small."""

import os
import sys
from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from typing import Any

import numpy as np
import tsvd

STAND_IN = "TSVD_CUDA_MODULE" in os.environ
if STAND_IN:
    sys.modules.update(import_module("array_libraries").modules())


def library(name: str) -> Any:
    """CuPy and torch are imported only by the jobs that use them, so that a fault in one ends no others."""
    return import_module(name)


def sized(on_gpu: Any, on_stand_in: Any) -> Any:
    return on_stand_in if STAND_IN else on_gpu


@dataclass(frozen=True)
class Problem:
    A: Any  # a CuPy array or CSR matrix
    k: int
    centred: bool = False

    @property
    def tolerance(self) -> float:
        return 1e-4 if self.A.dtype == np.float32 else 1e-8

    @property
    def sparse(self) -> bool:
        return hasattr(self.A, "indptr")


def grouped_rows(xp: Any, m: int, n: int, per_row: int, dtype: type) -> tuple[Any, Any, Any]:
    """CSR arrays like logged counts or ratings: some columns are far commoner than others, and the rows fall into
    groups that weigh the columns differently. Each row has one entry in each of `per_row` bands of columns."""
    groups = 60
    band = n // per_row
    xp.random.seed(0)
    within = xp.minimum((xp.random.rand(m, per_row) ** 3 * band).astype(np.int32), band - 1)
    columns = within + xp.arange(per_row, dtype=np.int32) * band
    weights = (xp.random.rand(groups, n) ** 4 * (100 / (1 + xp.arange(groups)))[:, None]).ravel()
    counts = 1 + weights[(xp.arange(m) % groups * n)[:, None] + columns] * xp.random.rand(m, per_row)
    return xp.log1p(counts).astype(dtype).ravel(), columns.ravel(), xp.arange(m + 1, dtype=np.int32) * per_row


def grouped(sizes: tuple[int, int, int], dtype: type) -> Any:
    m, n, per_row = sizes
    return library("cupyx.scipy.sparse").csr_matrix(grouped_rows(library("cupy"), m, n, per_row, dtype), shape=(m, n))


def papers_dense(m: int, n: int) -> Any:
    """Values that fall 15 decades from 10 over the first half, and then are 1e-14."""
    cupy = library("cupy")
    cupy.random.seed(0)
    sigma = np.maximum(10 ** (1 - 15 * np.arange(n) / (n // 2)), 1e-14)
    X, Y = (cupy.linalg.qr(cupy.random.randn(rows, n))[0] for rows in (m, n))
    return X @ (Y * cupy.asarray(sigma)).T


def chessboard(name: str) -> Any:
    return library("cupyx.scipy.sparse").csr_matrix(tsvd.load(f"builtin:{name}").tocsr())


PROBLEMS: dict[str, Callable[[], Problem]] = {
    "ch7-9-b4": lambda: Problem(chessboard(sized("ch7-9-b4", "ch4-5-b2")), 10),
    "ch8-8-b4": lambda: Problem(chessboard(sized("ch8-8-b4", "ch4-6-b2")), 10),
    "ratings": lambda: Problem(grouped(sized((10_000_000, 1_000_000, 20), (600, 200, 5)), dtype=np.float64), 10),
    "cells": lambda: Problem(grouped(sized((2_000_000, 2000, 200), (900, 100, 10)), dtype=np.float32), 50, True),
    "dense": lambda: Problem(papers_dense(*sized((100_000, 10_000), (600, 200))), 10),
}
