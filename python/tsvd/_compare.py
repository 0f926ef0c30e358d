"""Runs entrants over matrices and seeds, and checks what they return."""

import inspect
import math
import os
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from importlib.util import find_spec
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from . import _core
from ._files import Path, load
from ._frames import unwrapped
from ._hook import Cycle, Restart, columns
from ._inputs import is_operator, working_type
from ._places import Gpu, place_of
from ._results import Array, NotConverged
from ._svd import solve, svd

Run = dict[str, Any]
Options = Mapping[str, Any]
Solver = Callable[[LinearOperator, int, float, int], Any]

# With any of these the entrants would not solve one problem, or the seeds would not differ.
RESERVED = {"k", "energy", "threshold", "center", "scale", "seed", "must_converge"}
# These are for all entrants or none.
TARGET = {"which", "symmetric"}
# A run that is repeated needs these, given or not.
SETTINGS = ("method", "restart", "expand", "block", "basis", "cycles", "max_restarts", "threads")


@dataclass(frozen=True, repr=False)
class Comparison:
    """``runs`` has a plain dictionary for each matrix, entrant and seed. ``print`` shows the table."""

    runs: list[Run]

    def table(self) -> str:
        """Medians over the seeds for each matrix and entrant, and then each entrant's geometric means."""
        return _core.table(self.runs)

    def __repr__(self) -> str:
        return self.table()

    def plot(self) -> tuple[Any, Any]:
        """Two matplotlib figures: the worst residual against products, and the performance profile."""
        from ._plots import figure

        residuals, profile = _core.charts(self.runs)
        return figure(residuals), figure([profile])

    def write(self, stem: Path) -> None:
        """Write STEM.csv, STEM-history.csv, STEM.svg and STEM-profile.svg; with matplotlib, the plots as PDF too."""
        stem = os.fspath(stem)
        _core.write(self.runs, stem)
        if self.runs and find_spec("matplotlib"):
            for figure, ending in zip(self.plot(), (".pdf", "-profile.pdf"), strict=True):
                figure.savefig(stem + ending)


def default_tolerance(dtype: type) -> float:
    return 1e-4 if dtype is np.float32 else 1e-8


def skew_of(*bases: Array) -> float:
    return max(float(np.abs(q.T @ q - np.eye(q.shape[1])).max(initial=0)) for q in bases)


def as_text(setting: Any) -> str:
    if setting is None:
        return "default"
    return str(setting) if np.isscalar(setting) else f"own {getattr(setting, '__name__', type(setting).__name__)}"


def as_entrant(given: Any) -> Any:
    """A function that cannot take a solver's four arguments is a restart strategy."""
    if callable(given):
        try:
            inspect.signature(given).bind("A", "k", "tol", "seed")
        except TypeError:
            return {"restart": given}
    return given


class Contest:
    """Runs entrants on one matrix."""

    def __init__(self, name: str, a: Any, k: int, common: Options, reference: ArrayLike | None, seeds: int) -> None:
        a = unwrapped(a)
        if isinstance(a, (str, os.PathLike)):
            a = load(a, common.get("variable"))
        elif isinstance(place_of(a), Gpu):
            raise ValueError(f"{name} is on a GPU, and the results are checked on the host: give it as a host array")
        elif not sp.issparse(a) and not is_operator(a):
            a = np.asarray(a)
        self.name, self.a, self.k, self.common = name, a, k, common
        self.dtype = working_type(a.dtype, common.get("precision"))
        usual = default_tolerance(self.dtype)
        self.tol = usual if common.get("tol") is None else common["tol"]
        self.known_unrestarted: dict[str, int] = {}
        self.target = {name: common[name] for name in TARGET if name in common}
        self.norm = 0.0  # the largest singular values show it themselves
        if self.target:
            self.norm = solve(a, 1, tol=0.1, symmetric=common.get("symmetric", False)).norm or 0.0
        if reference is None:
            tighter = min(self.tol, usual) / 10
            found = solve(a, k, tol=tighter, block=8, seed=seeds, **self.target)
            self.reference = found.s.tolist() if found.converged else []
        elif np.size(reference) < k:
            raise ValueError(f"the reference for {name} has fewer than {k} values")
        else:
            self.reference = _core.wanted_of(np.ravel(reference).tolist(), k, common.get("which", "LM"))

    def run(self, name: str, entrant: Options | Solver, seed: int, unrestarted: bool) -> Run:
        """What the entrant raises becomes the run's failure."""
        run: Run = {"matrix": self.name, "entrant": name, "seed": seed, "tol": self.tol, "failure": "", "hint": ""}
        run |= dict.fromkeys(("products", "search_products", "unrestarted", "passes", "restarts"), 0)
        run |= {"seconds": 0.0, "dropped": 0.0, "converged": False, "error": math.nan, "skew": math.nan}
        run |= {"values": [], "residuals": [], "history": []}
        rows, cols = self.a.shape
        precision = "single" if self.dtype is np.float32 else "double"
        run["settings"] = {"k": self.k, "rows": rows, "cols": cols, "precision": precision, "version": _core.version}
        try:
            norms, dtype = None, self.dtype
            if callable(entrant):
                norms = self.run_function(entrant, run)
            else:
                options = {"method": "gram", **self.common, **entrant, "seed": seed}
                dtype = self.run_options(options, run)
                if unrestarted and options["method"] != "randomized":
                    run["unrestarted"] = self.unrestarted(options)
            _core.judge(run, norms, self.reference, float(np.finfo(dtype).eps), max(rows, cols), self.norm)
        except Exception as error:
            run["failure"] = f"{type(error).__name__}: {error}"
        return run

    def run_options(self, options: Options, run: Run) -> Any:
        """Returns the type that it ran in."""
        given = {**dict.fromkeys(SETTINGS), **options}
        run["settings"] |= {name: as_text(value) for name, value in given.items() if name not in ("seed", "tol")}
        dtype = working_type(self.dtype, options.get("precision"))
        if options.get("tol") is not None:
            run["tol"] = float(options["tol"])
        elif dtype is not self.dtype:
            run["tol"] = default_tolerance(dtype)
        started = time.perf_counter()
        result = svd(self.a, self.k, must_converge=False, **options)
        run["seconds"] = time.perf_counter() - started
        run["settings"]["device"] = result.device
        for field in ("products", "search_products", "passes", "restarts", "dropped", "converged", "hint"):
            run[field] = getattr(result, field)
        run["values"] = result.s.tolist()
        run["residuals"] = result.residuals.tolist()
        run["skew"] = skew_of(result.U, result.Vt.T)
        for test in result.history:
            counts = {field: getattr(test, field) for field in ("cycle", "products", "seconds", "converged")}
            run["history"].append(counts | {"residual": float(test.residuals.max(initial=0))})
        return dtype

    def run_function(self, solver: Solver, run: Run) -> list[float]:
        """Returns the residual norms."""
        run["settings"]["method"] = as_text(solver)
        a = aslinearoperator(self.a)

        def counted(product: Callable[[Array], Array]) -> Callable[[Array], Array]:
            def multiply(x: Array) -> Array:
                run["products"] += 1 if x.ndim == 1 else x.shape[1]
                run["passes"] += 1
                return product(x)

            return multiply

        products = {name: counted(getattr(a, name)) for name in ("matvec", "rmatvec", "matmat", "rmatmat")}
        started = time.perf_counter()
        triplets = solver(LinearOperator(a.shape, dtype=self.dtype, **products), self.k, self.tol, run["seed"])
        run["seconds"] = time.perf_counter() - started

        u, s, vt = (np.asarray_chkfinite(x) for x in triplets)
        shapes = (a.shape[0], self.k), (self.k,), (self.k, a.shape[1])
        if (u.shape, s.shape, vt.shape) != shapes:
            raise ValueError(f"U, s and Vt must have the shapes {shapes}, not {(u.shape, s.shape, vt.shape)}")
        left = np.hypot.reduce(a.matmat(vt.T) - u * s, initial=0)  # unlike a sum of squares, this cannot underflow
        transposed = a.matmat if self.target.get("symmetric") else a.rmatmat
        right = np.hypot.reduce(transposed(u) - vt.T * s, initial=0)
        run["values"] = s.astype(float).tolist()
        run["skew"] = skew_of(u, vt.T)
        return [float(x) for x in np.maximum(left, right)]

    def unrestarted(self, given: Options) -> int:
        """The products of these options if their basis is doubled until it does not fill; 0 if it gets too large."""
        kept = ("method", "block", "tol", "precision", "seed", *sorted(TARGET))
        options = {name: given[name] for name in kept if name in given}
        if options["method"] == "auto":  # which skips tests
            options["method"] = "gram"
        if given.get("start") is not None:
            options["block"] = columns(given["start"]).shape[1]
        key = repr(options)
        if key not in self.known_unrestarted:
            self.known_unrestarted[key] = 0
            for basis in (512, 1024, 2048):  # beyond which each convergence test takes seconds
                try:
                    self.known_unrestarted[key] = svd(self.a, self.k, basis=basis, max_restarts=0, **options).products
                    break
                except (NotConverged, MemoryError):
                    continue
        return self.known_unrestarted[key]


def compare(
    matrices: Mapping[str, Any],
    entrants: Mapping[str, Options | Solver | Callable[[Cycle], Restart]] | None = None,
    k: int = 10,
    *,
    seeds: int = 5,
    reference: Mapping[str, ArrayLike] | None = None,
    unrestarted: bool = True,
    output: Path | None = None,
    **options: Any,
) -> Comparison:
    """Run each entrant on each matrix with each seed, and check its residuals, values and orthogonality.

    Parameters
    ----------
    matrices
        By name: anything that `svd` takes.
    entrants
        By name: keyword arguments of `svd`, as in ``{"restart": mine, "block": 4}``; a restart; or a function
        ``(A, k, tol, seed)`` that returns ``U, s, Vt``, where A is a LinearOperator that counts its products.
        The default is the stock restarts. One that fails is marked, and the others go on.
    reference
        True values by a matrix's name. Others are found by a wider block, to a tighter tolerance.
    unrestarted
        Whether each block width is also run in a basis that never fills.
    output
        The stem of the files that `Comparison.write` then writes.
    options
        Keyword arguments of `svd` for every entrant that does not set them. The method is "gram" unless it is given.
        ``which`` and ``symmetric`` say what all must find. For eigenvalues a function returns ``V, w, V.T``.
    """
    if entrants is None:
        entrants = {name: {"restart": name} for name in _core.restarts}
    if not isinstance(matrices, Mapping) or not isinstance(entrants, Mapping):
        raise TypeError("give the matrices and the entrants by name, as in compare({'mine': A}, {'b=4': {'block': 4}})")
    field = {str(name): as_entrant(entrant) for name, entrant in entrants.items()}
    for name, entrant in [("compare", options), *field.items()]:
        if not callable(entrant) and not isinstance(entrant, Mapping):
            raise TypeError(f"the entrant {name!r} must be a dictionary of svd's arguments, or a function")
        if not callable(entrant) and (reserved := RESERVED & set(entrant)):
            raise TypeError(f"{name!r} cannot set {', '.join(sorted(reserved))}")
        if entrant is not options and not callable(entrant) and TARGET & set(entrant):
            raise TypeError(f"{name!r} cannot set which or symmetric: give them to compare, for all entrants")
    if unknown := set(reference or {}) - set(matrices):
        raise ValueError(f"there is a reference for {unknown.pop()!r}, but no such matrix")
    if output is not None:
        _core.require_writable(os.fspath(output))
    # All are made first, so that a bad request costs no finished run.
    contests = [Contest(str(name), a, k, options, (reference or {}).get(name), seeds) for name, a in matrices.items()]

    comparison = Comparison(
        [
            contest.run(name, entrant, seed, unrestarted)
            for contest in contests
            for name, entrant in field.items()
            for seed in range(seeds)
        ]
    )
    if output is not None:
        comparison.write(output)
    return comparison
