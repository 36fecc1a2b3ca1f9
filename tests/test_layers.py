"""The tests of a layer import no higher layer, even through a support module or a conftest.py."""

import ast
from pathlib import Path

import pytest

TESTS = Path(__file__).parent
LAYERS = ["markov", "stochastic", "design", "hedgegrid"]


def imported(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (node.module, *(f"{node.module}.{alias.name}" for alias in node.names))


@pytest.mark.parametrize("layer", LAYERS[:-1])
def test_the_tests_of_a_layer_import_no_higher_one(layer):
    higher = LAYERS[LAYERS.index(layer) + 1 :]
    files, faults = [TESTS / "conftest.py", *(TESTS / layer).rglob("*.py")], set()
    for path in files:  # it grows by the support modules that are met
        for name in imported(path):
            support = TESTS / "support" / f"{name.replace('.', '/')}.py"
            if support.exists() and support not in files:
                files.append(support)
            if (package := name.partition(".")[0]) in higher:
                faults.add(f"{path.relative_to(TESTS)} imports {package}")
    assert not faults, "Use `direct` or `direct_design`, or move the test to tests/integration."
