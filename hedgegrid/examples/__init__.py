"""The bundled cases: a folder each, with a `case.toml` whose first line says what it is."""

from pathlib import Path

from stochastic.base.errors import InputError, suggest


def example_paths() -> dict[str, Path]:
    return {path.parent.name: path for path in sorted(Path(__file__).parent.glob("*/case.toml"))}


def example_path(name: str) -> Path:
    paths = example_paths()
    if name not in paths:
        raise InputError(f"There is no example called {name!r}. {suggest(name, paths)}")
    return paths[name]
