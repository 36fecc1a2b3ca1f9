"""Say where an input error was met."""

from collections.abc import Iterator
from contextlib import contextmanager

from stochastic.base.errors import InputError


@contextmanager
def located(where: object, joint: str = ": ") -> Iterator[None]:
    """Begin each line of an input error with where it was met."""
    try:
        yield
    except InputError as error:
        lines = str(error).splitlines()
        # A line that starts with a key continues the path; any other starts a sentence.
        joints = [joint if line.partition(" ")[0].endswith(":") else ": " for line in lines]
        raise InputError(
            "\n".join(f"{where}{j}{x}" for j, x in zip(joints, lines, strict=True))
        ) from None
