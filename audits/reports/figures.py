"""The report's pictures. Each function draws on the given axes, or on new ones, and returns them."""

from itertools import pairwise

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from audits.reports.results import Results
from instances import InputError

# The marker tells the verdict as well as the colour does.
_LOOKS = {"holds": ("o", "#1a7f37"), "violated": ("X", "#cf222e"), "inconclusive": ("s", "#8250df")}
_LINES = (("dual", "dual D", "-"), ("welfare", "welfare W", "-"), ("primal", "primal P", "--"))
_MOST_STATEMENTS = 60
_MOST_POINTS = 1000
_LONGEST_LABEL = 44
_WIDEST_SHARE = 2.0


def comparable(runs: pd.DataFrame) -> pd.DataFrame:
    """The runs that have a positive bound and a measurement that is evidence."""
    return runs[
        (runs.stated > 0) & np.isfinite(runs.stated) & runs.measured.notna() & runs.verdict.isin(_LOOKS)
    ]


def plot_bounds(results: Results, ax: Axes | None = None) -> Axes:
    """Each run's measured figure as a share of the stated one, by statement."""
    runs = comparable(results.runs)
    names = list(dict.fromkeys(runs.statement))[:_MOST_STATEMENTS]
    runs = runs[runs.statement.isin(names)]
    ax = ax or Figure(figsize=(8, 1.3 + 0.26 * len(names)), layout="constrained").add_subplot()
    shares = (runs.measured / runs.stated).clip(0, _WIDEST_SHARE)
    rows = runs.statement.map({name: row for row, name in enumerate(names)})
    # Marks that would cover each other are drawn once.
    points = pd.DataFrame({"share": shares.round(3), "row": rows, "verdict": runs.verdict}).drop_duplicates()
    for verdict, (marker, colour) in _LOOKS.items():
        if len(own := points[points.verdict == verdict]):
            ax.plot(own.share, own.row, marker, color=colour, alpha=0.7, label=verdict)
    ax.axvline(1, color="black", linewidth=1)
    ax.set_yticks(range(len(names)), [_label(name) for name in names], parse_math=False)
    ax.set_xticks([0, 0.5, 1, 1.5, 2], ["0", "0.5", "1", "1.5", "≥ 2"])
    ax.set(xlabel="measured ÷ stated", xlim=(-0.05, _WIDEST_SHARE + 0.05), ylim=(len(names) - 0.4, -0.6))
    ax.grid(axis="y", color="#e6e6e6")
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False)
    return ax


def plot_trajectory(results: Results, ax: Axes | None = None) -> Axes:
    """W, P and D along the arrivals of a single audit, with the bound on OPT and what the guarantee asks."""
    ax = ax or Figure(figsize=(8, 4), layout="constrained").add_subplot()
    run, trajectory = results.runs.iloc[0], results.trajectory
    if trajectory is None:
        raise InputError(f"{results.folder}: it holds no trajectory")
    for column, label, style in _LINES:
        path = trajectory[column].to_numpy()
        kept = _thinned(path)
        ax.plot(kept, path[kept], style, label=label)
    # In a large market the prices may rise at once, and leave nothing to see on a linear scale.
    if (
        len(trajectory) > _MOST_POINTS
        and trajectory.welfare[len(trajectory) // 50] > trajectory.welfare.iloc[-1] / 2
    ):
        ax.set_xscale("symlog", linthresh=1)
        ax.set_xlim(left=0)
    ax.axhline(run.integral_upper, color="black", linewidth=1, label="bound on OPT")
    owed = run.integral_upper / run.alpha - run.additive - run.allowance
    ax.axhline(owed, color="black", linewidth=1, linestyle=":", label="guarantee")
    ax.set(xlabel="buyers so far", ylabel="money")
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=5, frameon=False)
    return ax


def _label(name: str) -> str:
    """Short, and without the control codes that SVG does not allow."""
    shown = "".join(filter(str.isprintable, name))
    return shown if len(shown) <= _LONGEST_LABEL else f"{shown[:_LONGEST_LABEL]}…"


def _thinned(path: np.ndarray) -> np.ndarray:
    """The positions of the ends, and of the lowest and highest point of each stretch."""
    if len(path) <= _MOST_POINTS:
        return np.arange(len(path))
    even, early = np.linspace(0, len(path), _MOST_POINTS // 4), np.geomspace(1, len(path), _MOST_POINTS // 4)
    edges = np.union1d(even.astype(int), early.astype(int))
    extremes = [a + pick(path[a:b]) for a, b in pairwise(edges) for pick in (np.argmin, np.argmax)]
    return np.unique([0, *extremes, len(path) - 1])
