"""Draws the benchmarks' published tables, for ``performance.rst``."""

import math

from matplotlib import pyplot, ticker

from tests.benchmarks.harness import number, published


def _plain_logarithmic(axis):
    axis.set_major_formatter(ticker.FuncFormatter(lambda x, _: f"{x:,.10g}"))
    axis.set_minor_formatter(ticker.NullFormatter())


def ratios(tables, label, column="Ratio", peer="POT"):
    """A bar for each row of the tables, from 1 to its ratio. ``label`` is formatted with a row."""
    rows = [row for table in tables.split() for row in published(table)]
    rows = [row for row in rows if not math.isnan(number(row[column]))]
    figures = [number(row[column]) for row in rows]
    _, axes = pyplot.subplots(figsize=(7.5, 0.8 + 0.24 * len(rows)), layout="constrained")
    colours = ["C0" if figure >= 1 else "C3" for figure in figures]
    bars = axes.barh(range(len(rows)), [x - 1 for x in figures], left=1, color=colours)
    axes.bar_label(bars, [row[column] for row in rows], padding=3)
    axes.set_yticks(range(len(rows)), [label.format_map(row).replace("``", "") for row in rows])
    axes.axvline(1, color="black", linewidth=0.8)
    axes.set(xscale="log", xlabel=f"times faster than {peer}", ylim=(len(rows) - 0.4, -0.6))
    axes.set_xlim(min(1, *(x if x >= 1 else x / 1.6 for x in figures)), 1.8 * max(1, *figures))
    _plain_logarithmic(axes.xaxis)


def curves(tables, label, x, y, xlabel, ylabel):
    """Column ``y`` against column ``x``, with a line for each distinct label."""
    lines = {}
    for table in tables.split():
        for row in published(table):
            lines.setdefault(label.format_map(row), []).append((number(row[x]), number(row[y])))
    _, axes = pyplot.subplots(figsize=(7.5, 3.8), layout="constrained")
    for name, points in lines.items():
        axes.plot(*zip(*sorted(points), strict=True), marker="o", label=name)
    axes.set(xscale="log", yscale="log", xlabel=xlabel, ylabel=ylabel)
    _plain_logarithmic(axes.xaxis)
    _plain_logarithmic(axes.yaxis)
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
