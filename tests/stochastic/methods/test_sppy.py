"""What `ph/sppy.py` uses of mpi-sppy beyond its documented interface. A new version may move it."""

import ast
import inspect

import pytest

from stochastic.methods.ph import sppy

OVERRIDDEN = {
    "_create_solvers": "Iter0",
    "_prox_is_quadratic": "_check_prox_solver_capability",
    "solve_loop": "iterk_loop",
    "solve_one": "solve_loop",
    "convergence_diff": "iterk_loop",
}
"""Each method, and one of mpi-sppy's that must call it."""

ATTRIBUTES = {
    "_mpisppy_model": ("attach_Ws_and_prox", "W", "rho"),
    "_mpisppy_data": ("Update_W", "nonant_indices"),
    "_mpisppy_probability": ("Ebound",),
    "_mpisppy_node_list": ("_attach_nonant_indices",),
}
"""Each, with a method of mpi-sppy's that must use it, and these parts of it."""


def source_of(method):
    return "".join(
        inspect.getsource(vars(own)[method]) for own in sppy.PH.__mro__ if method in vars(own)
    )


@pytest.mark.parametrize(("method", "caller"), OVERRIDDEN.items())
def test_each_override_is_still_called(method, caller):
    assert hasattr(sppy.PH, method)
    assert f"self.{method}(" in source_of(caller)


@pytest.mark.parametrize(("attribute", "use"), ATTRIBUTES.items())
def test_each_attribute_is_still_read(attribute, use):
    user, *parts = use
    assert all(f".{attribute}{part}" in source_of(user) for part in ["", *(f".{p}" for p in parts)])


def test_the_results_that_a_solve_leaves_are_still_read():
    assert "_mpisppy_data.outer_bound" in source_of("Ebound")
    assert "_mpisppy_data.solution_available" in source_of("incumbent_prob")
    assert "tt_timer.toc(" in inspect.getsource(sppy.mpisppy.global_toc)


def test_these_are_all_that_it_uses():
    assert {name for name in vars(sppy.Hedger) if name[1] != "_" and hasattr(sppy.PH, name)} == {
        *OVERRIDDEN
    }
    nodes = ast.walk(ast.parse(inspect.getsource(sppy)))
    used = {node.attr for node in nodes if isinstance(node, ast.Attribute)}
    assert {name for name in used if name.startswith("_mpisppy")} == {*ATTRIBUTES}
