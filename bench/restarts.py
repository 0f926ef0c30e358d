"""Products to reach 1e-8 for k = 10 by each restart strategy: the median of three seeds, on six real matrices."""

from statistics import geometric_mean, median

from common import table, tsvd
from workloads import REAL

MATRICES = ["illc1850", "Maragal_4", "abtaha2", "lp_osa_60", "connectus", "lp_pds_20"]
STRATEGIES = ["explicit", "thick", "dynamic", "harmonic"]
SETTINGS = [
    "--restart explicit -b 16 -r 256",
    *(f"--restart {name} -b 16 -r 64" for name in STRATEGIES),
    *(f"--restart {name}" for name in STRATEGIES),
]


def products(matrix: str, flags: str) -> int:
    runs = [tsvd(REAL / f"{matrix}.mat", "--method", "gram", "--seed", seed, *flags.split()) for seed in range(3)]
    if not all(run["converged"] for run in runs):
        raise RuntimeError(f"{flags} did not converge on {matrix}")
    return int(median(run["products"] for run in runs))


if __name__ == "__main__":
    counts = {flags: [products(matrix, flags) for matrix in MATRICES] for flags in SETTINGS}
    rows = [[f"`{flags}`", *row, geometric_mean(row)] for flags, row in counts.items()]
    print(table(["`--method gram`", *MATRICES, "geometric mean"], rows))
