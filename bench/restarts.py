"""Products to reach 1e-8 for k = 10 by each strategy, on eight real matrices. Every run's values are checked.

Usage: restarts.py [STEM], which also writes the runs and the plots; or restarts.py --smallest, for the five smallest
values of four matrices by Golub-Kahan.
"""

import sys
from statistics import geometric_mean, median
from typing import Any

import tsvd
from common import table
from workloads import REAL

FILES = ["illc1850", "Maragal_4", "abtaha2", "lp_osa_60", "lp_ken_18", "classic3", "lp_pds_20"]
MATRICES = {name: REAL / f"{name}.mat" for name in FILES} | {"nyt": REAL / "nyt_train_bow.npz"}
STRATEGIES: dict[str, dict[str, Any]] = {
    **{name: {"restart": name} for name in ("thick", "dynamic", "harmonic", "refined", "plus-k")},
    "narrow": {"expand": "narrow"},
}
SIZES = [(16, 64), (16, 48), (4, 24), (2, 256)]
TOO_SLOW = {"dynamic 16/48", "harmonic 16/48", "refined 16/48"}  # thousands of restarts on lp_ken_18, like thick's
PAPER = {"restart": "explicit", "block": 16, "basis": 256}
SEEDS = 3
SEEDS_FOR_COPIES = 20  # on lp_pds_20, whose tenth value is one of seven equal ones


def mean_of(runs: list[dict[str, Any]], entrant: str, count: str) -> str:
    """The geometric mean over the matrices of the median over the seeds."""
    own = [run for run in runs if run["entrant"] == entrant]
    if not own:
        return ""
    if any(run["failure"] for run in own):
        return "failed"
    return f"{geometric_mean(median(run[count] for run in own if run['matrix'] == name) for name in MATRICES):.0f}"


def smallest() -> None:
    matrices = {file: REAL / file for file in ("illc1850.mat", "abtaha2.mat", "well1033.tar.gz", "Chem97Zt.tar.gz")}
    options: dict[str, Any] = {"which": "smallest", "method": "lanczos", "block": 2, "basis": 60}
    print(tsvd.compare(matrices, STRATEGIES, 5, seeds=SEEDS, unrestarted=False, **options))


def main() -> None:
    entrants = {
        f"{name} {b}/{r}": {**options, "block": b, "basis": r} for b, r in SIZES for name, options in STRATEGIES.items()
    }
    entrants = {name: options for name, options in entrants.items() if name not in TOO_SLOW}
    stem = sys.argv[1] if len(sys.argv) > 1 else None
    found = tsvd.compare(MATRICES, {"paper": PAPER, **entrants}, seeds=SEEDS, output=stem)
    print(found, flush=True)
    runs = [{**run, "before": run["products"] - run["search_products"]} for run in found.runs]
    rows = [[name, *(mean_of(runs, f"{name} {b}/{r}", "products") for b, r in SIZES)] for name in STRATEGIES]
    rows.append(["narrow, without its search", *(mean_of(runs, f"narrow {b}/{r}", "before") for b, r in SIZES)])
    rows.append(["never restarted", *(mean_of(runs, f"thick {b}/{r}", "unrestarted") for b, r in SIZES)])
    print(table(["", *(f"b = {b}, r = {r}" for b, r in SIZES)], rows))
    print("The paper's setting:", mean_of(runs, "paper", "products"), end="\n\n")
    print(tsvd.compare({"lp_pds_20": MATRICES["lp_pds_20"]}, entrants, seeds=SEEDS_FOR_COPIES, unrestarted=False))


if __name__ == "__main__":
    smallest() if sys.argv[1:] == ["--smallest"] else main()
