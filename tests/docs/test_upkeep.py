"""What goes stale by itself: the generated reference, the equations, and the dependencies."""

import ast
import re
import runpy
import sys
import tomllib
from importlib.metadata import packages_distributions

from pages import PAGES, ROOT

from stochastic.devices.base import built_in_types

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())
PACKAGES = PROJECT["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]


def test_the_reference_is_up_to_date():
    script = "docs/reference.py"
    fresh = runpy.run_path(ROOT / script)["page"]()
    assert fresh == PAGES["docs/reference.md"], f"Run: python {script}"


def test_every_device_has_its_equations():
    headings = " ".join(re.findall(r"^#+ .*", PAGES["docs/equations.md"], re.M))
    assert built_in_types().keys() <= set(re.findall(r"`(\w+)`", headings))


def test_all_that_is_imported_is_declared():
    extras = PROJECT["project"]["optional-dependencies"]
    needs = PROJECT["project"]["dependencies"] + extras["mpi"] + extras["forecast"]
    declared = {re.match(r"[\w-]+", need)[0] for need in needs} | {"pydantic-core"}  # it is pinned
    imported = set()
    for path in (path for package in PACKAGES for path in (ROOT / package).rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                module = getattr(node, "module", None)
                imported |= {(module or alias.name).partition(".")[0] for alias in node.names}
    owners = packages_distributions()
    foreign = imported - sys.stdlib_module_names - set(PACKAGES)
    assert {owners[name][0].lower().replace("_", "-") for name in foreign} <= declared


def test_every_package_says_that_it_is_typed():
    assert [name for name in PACKAGES if not (ROOT / name / "py.typed").exists()] == []


def test_the_citation_names_this_version():
    assert f"\nversion: {PROJECT['project']['version']}\n" in (ROOT / "CITATION.cff").read_text(
        "utf-8"
    )
