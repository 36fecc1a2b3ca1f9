"""The findings in the archive of a search, whether or not it has finished."""

import json

import h5py

from hedgegrid.io.archive import hdf5


def operated(archive):
    """The sizes of each design that was operated, in order."""
    if not archive.exists():
        return []
    with h5py.File(archive, locking=False) as file:
        journal = file["journal"]
        is_finished = isinstance(journal, h5py.Group)
        entries = hdf5.read(journal) if is_finished else map(json.loads, journal[()])
        return [entry["sizes"] for entry in entries if entry["kind"] == "operate"]
