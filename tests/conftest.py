import json
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=40, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

ROOT = Path(__file__).parents[1]


@pytest.fixture
def example_csv():
    return ROOT / "examples" / "example.csv"


@pytest.fixture
def cats():
    """Public auction files that are kept outside the project."""
    folder = ROOT.parent / "shared" / "data" / "cats"
    if not folder.is_dir():
        pytest.skip("the public auction files are not here")
    return folder


@pytest.fixture
def cli(capsys):
    """Run a command in this process. With --json, `.json` is what it printed."""
    from audits.cli import run

    def call(*arguments):
        code = run([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        parsed = json.loads(out) if "--json" in arguments and out else None
        return SimpleNamespace(code=code, out=out, err=err, json=parsed)

    return call
