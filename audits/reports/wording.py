"""Results in words, the same in the terminal and on the page."""

import math
from typing import Any

import pandas as pd

from audits.reports.results import Results


def figure(value: Any, measure: str = "") -> str:
    """A stated or measured number. An additive term says so, since the others in its column are ratios."""
    if pd.isna(value):
        return "–"
    digits = f"{value:.0f}" if 1e4 <= abs(value) < 1e6 else f"{value + 0.0:.4g}"
    return "β " * (measure == "beta") + digits.replace("inf", "∞")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def headline(results: Results) -> str:
    unexpected = len(results.unexpected)
    sizes = f"{counted(len(results.runs), 'run')} of {counted(len(results.summary), 'statement')}"
    return f"{sizes}: {counted(unexpected, 'unexpected finding') if unexpected else 'all as expected'}."


def setting(run: dict[str, Any]) -> str:
    """What a row of runs.csv was run on."""
    seed = "" if pd.isna(run["seed"]) else f"seed {run['seed']}"
    cap = "" if math.isnan(run["v_max"]) else f"values up to {run['v_max']:g}"
    market = "worst case" if run["kind"] == "worst-case" else run["family"] or run["file"]
    return "; ".join(filter(None, (run["claim"], run["cost"], market, seed, cap)))


def surprises(results: Results) -> list[tuple[str, list[str]]]:
    """Each run that has unexpected findings, with a sentence for each."""
    sentences: dict[int, list[str]] = {}
    for check in results.unexpected.to_dict("records"):
        said = f"{check['check']}: {check['verdict']}, expected {check['expected']}: {check['detail']}"
        sentences.setdefault(check["run"], []).append(said.removesuffix(": "))
    runs = results.runs[results.runs.run.isin(sentences)].to_dict("records")
    return [(f"{run['statement']}, run {run['run']} ({setting(run)})", sentences[run["run"]]) for run in runs]
