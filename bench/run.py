"""tsvd beside its peers, at equal measured residual. Writes bench.md, bench.json and bench.svg to the build folder.

Every run is a fresh process on all cores. Runs are interleaved, and the median counts. A peer that takes over 1.5 times
the fastest one's time is run once, and one that takes ten seconds more than --patience times it is stopped.
"""

import argparse
import json
import math
import sys
import tempfile
from pathlib import Path
from statistics import geometric_mean, median

import matplotlib.pyplot as plt
import numpy as np
from common import BUILD, Record, measure, table, tsvd
from peers import TOL, quality
from workloads import ALL, NINE, OTHERS, ensure, load

PEERS = ["propack", "rspectra", "slepc", "arpack", "irlba", "primme", "gram"]
ONE_THREAD = "tsvd, one thread"
Runs = dict[str, list[Record]]


def checked(file: Path, k: int) -> Record:
    """tsvd's vectors, judged by NumPy as the peers' are."""
    with tempfile.TemporaryDirectory() as folder:
        tsvd(file, "-k", k, "-o", f"{folder}/out.npz")
        with np.load(f"{folder}/out.npz") as out:
            return quality(load(file), out["U"], out["s"], out["Vt"])


def seconds(runs: list[Record]) -> float:
    return median(run["seconds"] for run in runs) if runs else math.inf


def right(runs: Runs, who: str) -> bool:
    """Small residuals, orthonormal vectors, and no value below another solver's: Ritz values are lower bounds."""
    sound = [run for some in runs.values() for run in some if run["residual"] <= 20 * TOL and run["skew"] < 1e-6]
    best = np.max([run["sigma"] for run in sound], axis=0)
    return bool(runs[who]) and all(run in sound and min(run["sigma"] / best) > 1 - 1e-6 for run in runs[who])


def fastest(runs: Runs, peers: list[str]) -> float:
    return min((seconds(runs[peer]) for peer in peers if peer in runs and right(runs, peer)), default=math.inf)


def race(file: Path, k: int, args: argparse.Namespace) -> Runs:
    verdict = checked(file, k)
    runs: Runs = {who: [] for who in ["tsvd", ONE_THREAD, *args.peers]}
    for repeat in range(args.repeats):
        runs["tsvd"].append({**tsvd(file, "-k", k), **verdict, "history": []})
        runs[ONE_THREAD].append({**tsvd(file, "-k", k, "--threads", 1), **verdict, "history": []})
        for peer in args.peers:
            best = fastest(runs, PEERS)
            if repeat > 0 and (peer == "sklearn" or seconds(runs[peer]) > 1.5 * best):
                continue
            python = "/usr/bin/python3" if peer == "slepc" else sys.executable
            command = [python, Path(__file__).with_name("peers.py"), peer, file, k]
            if found := measure(command, min(3600, 10 + args.patience * best)):
                runs[peer].append(found)
    return runs


def cell(runs: Runs, who: str) -> str:
    if not runs[who]:
        return "none" if who == "gram" else "stopped"
    if who == "sklearn":
        return f"{seconds(runs[who]):.3g} (residual {runs[who][0]['residual']:.0e})"
    return f"{seconds(runs[who]):.3g}" + ("" if right(runs, who) else " wrong")


def lead(runs: Runs, peers: list[str] = PEERS, who: str = "tsvd") -> float:
    return fastest(runs, peers) / seconds(runs[who])


def report(results: dict[str, Runs], peers: list[str]) -> str:
    rows = []
    for name, runs in results.items():
        winner = min((peer for peer in peers if peer in PEERS), key=lambda peer: fastest(runs, [peer]))
        memory = f"{runs['tsvd'][0]['megabytes']:.0f} / {runs[winner][0]['megabytes']:.0f}"
        alone = lead(runs, who=ONE_THREAD)
        rows.append([name, ALL[name][1], *(cell(runs, who) for who in ["tsvd", *peers]), lead(runs), alone, memory])
    text = table(["workload", "k", "tsvd", *peers, "lead", "on one thread", "peak MB, tsvd / fastest"], rows)
    for title, group, against in [
        ("nine", NINE, PEERS),
        ("nine", NINE, ["arpack", "propack"]),
        ("others", OTHERS, PEERS),
    ]:
        if leads := [lead(runs, against) for name, runs in results.items() if name in group]:
            text += f"\n{title} over {', '.join(against)}: "
            text += f"geometric mean {geometric_mean(leads):.2f}, least {min(leads):.2f}"
    return text + "\n"


def chart(results: dict[str, Runs], path: Path) -> None:
    plt.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "tsvd", "font.family": "sans-serif"})
    figure, axes = plt.subplots(figsize=(7, 0.26 * len(results) + 1), layout="constrained")
    colours = ["#0072B2" if name in NINE else "#999999" for name in results]
    axes.bar_label(axes.barh(list(results), [lead(runs) for runs in results.values()], color=colours), fmt=" %.1f")
    axes.axvline(1, color="black", linewidth=1)
    axes.invert_yaxis()
    axes.margins(x=0.08, y=0.02)
    axes.set_xlabel("time of the fastest peer / time of tsvd (blue: the nine workloads)")
    figure.savefig(path, metadata={"Date": None, "Creator": None})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(ALL))
    parser.add_argument("--peers", nargs="+", default=[*PEERS, "sklearn"])
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--patience", type=float, default=1)
    args = parser.parse_args()
    results = {}
    for name in args.names:
        if file := ensure(name):
            results[name] = race(file, ALL[name][1], args)
            print(f"{name}: tsvd {cell(results[name], 'tsvd')} s, lead {lead(results[name]):.2f}", flush=True)
    (BUILD / "bench.json").write_text(json.dumps(results))
    (BUILD / "bench.md").write_text(report(results, args.peers))
    chart(results, BUILD / "bench.svg")
    print(report(results, args.peers))


if __name__ == "__main__":
    main()
