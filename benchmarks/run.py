"""`python benchmarks/run.py [MEASURE …]` prints a Markdown table of all measures, or of those named."""

import sys

from measures import MEASURES
from threadpoolctl import threadpool_limits


def main(names: list[str]) -> None:
    if unknown := [name for name in names if name not in MEASURES]:
        sys.exit(f"unknown measure {unknown[0]!r}; choose from {', '.join(MEASURES)}")
    print("| Measure | Figure | Target | Details |\n|---|---|---|---|")
    with threadpool_limits(1):
        for name in names or MEASURES:
            for row in MEASURES[name]():
                print("|", " | ".join(row), "|", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
