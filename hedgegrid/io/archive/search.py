"""The archive of a search under way, and which of its findings a later run may trust."""

import json
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from design.case.sizes import Sizes
from design.year.books import DesignYear
from hedgegrid.io.archive import CHECKPOINT, Damaged, hdf5, new_archive, reading, store
from hedgegrid.io.archive.columns import spread
from hedgegrid.io.archive.dimensions import add_scales
from hedgegrid.io.archive.units import Units
from hedgegrid.io.atomic import Writer
from hedgegrid.io.fingerprints import Fingerprint, differences, digest
from hedgegrid.results.ranking import Ranking
from stochastic.base.errors import warn

_Entry = dict[str, Any]

_ATTRIBUTES = "fingerprint", "input_names", "inputs"


class SearchArchive(Writer):
    """Whenever the search is killed, the file holds what was found.

    Findings are added as lines of JSON, which is quick, and become columns when the search ends.
    Each has a checksum of itself and of the search's `inputs`. It has
    the digest of its design's `equations`, since a change may show at some sizes and not at others.
    """

    def __init__(self, path: Path, inputs: Fingerprint, equations: Callable[[Sizes], str]) -> None:
        super().__init__(path)
        self._inputs, self._equations = inputs, equations
        self._fingerprint = digest(json.dumps(inputs))
        self.year: DesignYear | None = None
        """That of the best design, if the search that is resumed had finished."""

    def resume(self) -> list[str]:
        """Lock the archive, and give the findings that an earlier run of the same search left."""
        self.lock()
        try:
            entries = self._trusted_entries() if self.path.exists() else []
        except Damaged:
            entries = self._afresh("it is damaged, or is not a hedgegrid archive")
        self._append(lines := [*map(json.dumps, entries)])
        return lines

    def add(self, lines: Sequence[str]) -> None:
        self._append([self._signed(json.loads(line)) for line in lines])
        store(self._file, self)

    def finish(self, ranking: Ranking) -> None:
        file = self._file
        entries, attrs = [*map(json.loads, file[CHECKPOINT][()])], dict(file[CHECKPOINT].attrs)
        with new_archive("design") as finished:  # HDF5 would keep the room that the lines took
            hdf5.write(finished, ranking)
            journal = finished.create_group(CHECKPOINT, track_order=True)
            hdf5.write_rows(journal, spread(entries), Units())
            journal.attrs.update({key: attrs[key] for key in _ATTRIBUTES})
            add_scales(finished)
            store(finished, self)

    def _trusted_entries(self) -> list[_Entry]:
        with reading(self.path) as file:
            if CHECKPOINT not in file:
                return self._afresh("it holds a result, but not the journal of a search")
            journal = file[CHECKPOINT]
            if "input_names" not in journal.attrs:
                return self._afresh("an earlier release wrote it, whose costs and bounds differ")
            before = dict(zip(journal.attrs["input_names"], journal.attrs["inputs"], strict=True))
            if changed := differences(before, self._inputs, "in the archive", "now"):
                return self._afresh(changed)
            is_finished = isinstance(journal, h5py.Group)
            entries = hdf5.read(journal) if is_finished else [*map(_parsed, journal[()])]
            year = hdf5.revive(DesignYear, hdf5.read(file["year"])) if "year" in file else None
        own = [entry for entry in entries if entry.get("checksum") == self._checksum(entry)]
        if any(entry["equations"] != self._equations(entry["sizes"]) for entry in own):
            return self._afresh("the equations of a custom device have changed")
        if len(own) == len(entries):
            self.year = year
        else:
            warn(
                f"{self.path}: {len(entries) - len(own):,} of its {len(entries):,} findings are "
                "damaged, or belong to another search. That work is done again."
            )
        return own

    def _afresh(self, reason: str) -> list[_Entry]:
        warn(f"{self.path} is not resumed: {reason}. The search starts afresh, and replaces it.")
        return []

    def _signed(self, entry: _Entry) -> str:
        entry = entry | {"equations": self._equations(entry["sizes"])}
        return json.dumps(entry | {"checksum": self._checksum(entry)})

    def _checksum(self, entry: _Entry) -> str:
        """It is the same for a line and a row: a column may hold 2 as 2.0, or move a key."""
        body = json.loads(json.dumps(entry | {"checksum": ""}), parse_int=float)
        return digest(self._fingerprint + json.dumps(body, sort_keys=True))[:16]

    def _append(self, lines: Sequence[str]) -> None:
        if lines:
            dataset = self._file[CHECKPOINT]
            dataset.resize((len(dataset) + len(lines),))
            dataset[-len(lines) :] = lines

    @cached_property
    def _file(self) -> h5py.File:
        file = self.enter_context(new_archive("design"))
        text = h5py.string_dtype()
        dataset = file.create_dataset(CHECKPOINT, (0,), text, maxshape=(None,), track_order=True)
        names, values = (
            np.array([own.encode(errors="replace") for own in side], text)
            for side in zip(*self._inputs.items(), strict=True)
        )
        dataset.attrs.update(
            fingerprint=self._fingerprint, input_names=names, inputs=values, encoding="json"
        )
        return file


def _parsed(line: bytes) -> _Entry:
    """A torn line is an entry with no checksum."""
    with suppress(ValueError, RecursionError):
        if isinstance(entry := json.loads(line), dict):
            return entry
    return {}
