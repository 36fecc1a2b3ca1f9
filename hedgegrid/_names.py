"""Python finds a user's `design.py` before our package of that name. Say so, in one line."""

from importlib.util import find_spec
from pathlib import Path

for _name in ("design", "stochastic", "markov"):
    try:
        _spec = find_spec(_name)
    except ValueError:  # imported already, with no spec to go by
        continue
    if _spec and _spec.origin and Path(_spec.origin).parent != Path(__file__).parents[1] / _name:
        raise SystemExit(f"hedgegrid has a package called {_name}, so rename {_spec.origin}.")
