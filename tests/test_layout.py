import ast
from importlib import import_module
from pathlib import Path

import pytest

ALLOWED = {
    "instances": set(),
    "programs": {"instances"},
    "mechanisms": {"instances"},
    "audits": {"instances", "programs", "mechanisms"},
}


def imported(file):
    for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield node.module or ""


@pytest.mark.parametrize("package", ALLOWED)
def test_imports_point_one_way(package):
    files = (Path(__file__).parents[1] / package).rglob("*.py")
    used = {name.split(".")[0] for file in files for name in imported(file)}
    assert used & ALLOWED.keys() - {package} == ALLOWED[package]


@pytest.mark.parametrize("package", ALLOWED)
def test_every_public_name_exists(package):
    module = import_module(package)
    assert module.__all__ and all(hasattr(module, name) for name in module.__all__)
