"""A comparison's charts, drawn by matplotlib."""

import math
from typing import Any

from matplotlib.figure import Figure

# Okabe and Ito's colours. Dashes and markers tell the entrants apart in grey.
COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"]
DASHES = ["-", "--", ":", "-."]
MARKERS = "osD^vPX*<"
CHARTS_PER_ROW = 3


def plain(text: str) -> str:
    """Without this, matplotlib takes what lies between two dollar signs as a formula."""
    return text.replace("$", r"\$")


def draw(axes: Any, chart: dict[str, Any]) -> list[Any]:
    """Returns a line for each series."""
    lines = []
    for i, (_, x, y, low, high) in enumerate(chart["series"]):
        colour = COLOURS[i % len(COLOURS)]
        if low:
            axes.fill_between(x, low, high, color=colour, alpha=0.15, linewidth=0)
        # Markers are staggered, so that those of equal curves do not hide each other.
        places = (0.03 * (i % 6), 0.2) if len(x) > 1 else None
        style = {"linestyle": DASHES[i % len(DASHES)], "marker": MARKERS[i % len(MARKERS)], "markevery": places}
        lines += axes.plot(x, y, color=colour, markersize=5, markerfacecolor="white", **style)
    for tol in chart["tolerances"]:
        axes.axhline(tol, color="grey", linewidth=1)
        axes.text(0.01, tol, "tol", color="grey", va="bottom", transform=axes.get_yaxis_transform())
    axes.set(title=plain(chart["title"]), xlabel=chart["x_label"], ylabel=chart["y_label"])
    axes.set_yscale("log" if chart["log_y"] else "linear")
    axes.grid(color="#e4e4e4")
    return lines


def figure(charts: list[dict[str, Any]]) -> Figure:
    columns = min(len(charts), CHARTS_PER_ROW)
    rows = math.ceil(len(charts) / columns)
    names = [plain(series[0]) for series in charts[0]["series"]]
    width = 4.4 * columns
    entry_width = 0.9 + 0.085 * max(map(len, names))  # in inches: the sample line, and then the letters
    legend_columns = max(1, int(width / entry_width))
    legend_height = 0.25 * math.ceil(len(names) / legend_columns)
    whole = Figure(figsize=(max(width, entry_width), 3.3 * rows + legend_height), layout="constrained")
    lines = [draw(whole.add_subplot(rows, columns, i + 1), chart) for i, chart in enumerate(charts)]
    whole.legend(lines[0], names, loc="outside lower center", ncols=legend_columns, frameon=False, handlelength=3.5)
    return whole
