"""report.html: one page that needs no other file."""

import base64
import io
import warnings
from typing import Any

import matplotlib
import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.axes import Axes

from audits.reports import wording
from audits.reports.figures import comparable, plot_bounds, plot_trajectory
from audits.reports.folder import REPORT
from audits.reports.results import Results
from instances.files import write_text

# The tables hold every run; the page stays small.
_MOST_RUNS = 50
_MOST_SURPRISES = 200


def write_report(results: Results) -> None:
    write_text(results.folder / REPORT, render(results))


def render(results: Results) -> str:
    environment = Environment(
        loader=PackageLoader("audits.reports", "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
    )
    single = results.manifest["kind"] == "audit"
    return environment.get_template("report.html.j2").render(
        manifest=results.manifest,
        headline=wording.headline(results),
        surprises=wording.surprises(results),
        most_surprises=_MOST_SURPRISES,
        statements=results.summary.to_dict("records"),
        runs=_runs_shown(results.runs),
        checks=results.checks.to_dict("records") if single else [],
        gaps=[] if results.gaps is None else results.gaps.to_dict("records"),
        bounds=_picture(plot_bounds(results)) if len(comparable(results.runs)) and not single else None,
        trajectory=None if results.trajectory is None else _picture(plot_trajectory(results)),
        figure=wording.figure,
        counted=wording.counted,
        setting=wording.setting,
    )


def _runs_shown(runs: pd.DataFrame) -> dict[str, list[dict[str, Any]]]:
    """Each statement's runs. If there are too many, the unexpected, violated and tightest are kept."""
    ranked = runs.assign(violated=runs.verdict == "violated", share=runs.measured / runs.stated).sort_values(
        ["unexpected", "violated", "share"], ascending=False
    )
    shown: dict[str, list[dict[str, Any]]] = {}
    for run in ranked.groupby("statement").head(_MOST_RUNS).sort_values("run").to_dict("records"):
        shown.setdefault(run["statement"], []).append(run)
    return shown


def _picture(ax: Axes) -> str:
    """An SVG image as a data address. The browser sets its text, so a glyph missing here is no loss."""
    image = io.BytesIO()
    with (
        matplotlib.rc_context({"svg.hashsalt": "pdaudit", "svg.fonttype": "none"}),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "Glyph")
        ax.figure.savefig(image, format="svg", metadata={"Date": None})  # type: ignore[union-attr]
    return f"data:image/svg+xml;base64,{base64.b64encode(image.getvalue()).decode()}"
