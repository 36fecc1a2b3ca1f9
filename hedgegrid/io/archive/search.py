"""The archive of a search under way, and which of its findings a later run may trust."""

import json
from collections.abc import Callable, Sequence
from functools import cached_property
from pathlib import Path

import h5py

from design.case.sizes import Sizes
from hedgegrid.io.archive import CHECKPOINT, Damaged, hdf5, new_archive, reading, store
from hedgegrid.io.atomic import Writer
from hedgegrid.io.fingerprints import Fingerprint, differences, digest
from hedgegrid.results.ranking import Ranking
from stochastic.base.errors import warn

_CHECKSUM = ', "checksum": '


class SearchArchive(Writer):
    """Whenever the search is killed, the file holds what was found.

    Each line of the checkpoint ends in a checksum of itself and of the search's `inputs`. It has
    the digest of its design's `equations`, since a change may show at some sizes and not at others.
    """

    def __init__(self, path: Path, inputs: Fingerprint, equations: Callable[[Sizes], str]) -> None:
        super().__init__(path)
        self._inputs, self._equations = inputs, equations
        self._fingerprint = digest(json.dumps(inputs))

    def resume(self) -> list[str]:
        """Lock the archive, and give the findings that an earlier run of the same search left."""
        self.lock()
        try:
            lines = self._trusted_lines() if self.path.exists() else []
        except Damaged:
            lines = self._afresh("it is damaged, or is not a hedgegrid archive")
        self._append(lines)
        return lines

    def add(self, lines: Sequence[str]) -> None:
        bodies = (
            f'{line[:-1]}, "equations": "{self._equations(json.loads(line)["sizes"])}"'
            for line in lines
        )
        self._append([self._with_checksum(body) for body in bodies])
        store(self._file, self)

    def finish(self, ranking: Ranking) -> None:
        hdf5.write(self._file, ranking)
        store(self._file, self)

    def _trusted_lines(self) -> list[str]:
        with reading(self.path) as file:
            if CHECKPOINT not in file:
                return self._afresh("it holds a result, but not the journal of a search")
            if "inputs" not in file[CHECKPOINT].attrs:
                return self._afresh("an earlier release wrote it, whose costs and bounds differ")
            before = json.loads(file[CHECKPOINT].attrs["inputs"])
            if changed := differences(before, self._inputs, "in the archive", "now"):
                return self._afresh(changed)
            lines = file[CHECKPOINT].asstr(errors="replace")[()].tolist()
            own = [x for x in lines if x == self._with_checksum(x.rpartition(_CHECKSUM)[0])]
        for entry in map(json.loads, own):
            if entry["equations"] != self._equations(entry["sizes"]):
                return self._afresh("the equations of a custom device have changed")
        if len(own) < len(lines):
            warn(
                f"{self.path}: {len(lines) - len(own):,} of its {len(lines):,} findings are "
                "damaged, or belong to another search. That work is done again."
            )
        return own

    def _afresh(self, reason: str) -> list[str]:
        warn(f"{self.path} is not resumed: {reason}. The search starts afresh, and replaces it.")
        return []

    def _with_checksum(self, body: str) -> str:
        return f'{body}{_CHECKSUM}"{digest(self._fingerprint + body)[:16]}"}}'

    def _append(self, lines: Sequence[str]) -> None:
        if lines:
            dataset = self._file[CHECKPOINT]
            dataset.resize((len(dataset) + len(lines),))
            dataset[-len(lines) :] = lines

    @cached_property
    def _file(self) -> h5py.File:
        file = self.enter_context(new_archive("design"))
        dataset = file.create_dataset(CHECKPOINT, (0,), h5py.string_dtype(), maxshape=(None,))
        dataset.attrs.update(
            fingerprint=self._fingerprint, inputs=json.dumps(self._inputs), encoding="json"
        )
        return file
