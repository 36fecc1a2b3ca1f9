"""What is checked of an archive before any of its data is read."""

import math
from pathlib import Path

import h5py

from hedgegrid.io.tables.limits import ARCHIVE_ITEMS, ARCHIVE_MB, MB, NESTING

# Any other would have HDF5 look for a plug-in, and run it.
_FILTERS = {h5py.h5z.FILTER_DEFLATE, h5py.h5z.FILTER_SHUFFLE, h5py.h5z.FILTER_FLETCHER32}


def check_archive(path: Path, file: h5py.File) -> None:
    """Refuse one that is too large. One that no hedgegrid would write raises a ValueError."""
    seen, size = {file.id}, 0
    groups = [(file, 1)]
    while groups:
        group, depth = groups.pop()
        NESTING.check(path, depth)
        ARCHIVE_ITEMS.check(path, len(seen) + len(group))
        for name in group:
            if not isinstance(group.get(name, getlink=True), h5py.HardLink):
                raise ValueError(f"{name} is a link")
            if (node := group[name]).id in seen:
                raise ValueError(f"{name} stands in two places")
            seen.add(node.id)
            if isinstance(node, h5py.Group):
                groups.append((node, depth + 1))
            else:
                ARCHIVE_MB.check(path, (size := size + _unpacked_bytes(node)) / MB)


def _unpacked_bytes(dataset: h5py.Dataset) -> int:
    layout = dataset.id.get_create_plist()
    filters = {layout.get_filter(i)[0] for i in range(layout.get_nfilters())}
    if dataset.external or dataset.is_virtual or filters - _FILTERS:
        raise ValueError(f"{dataset.name} needs other files")
    # A small number becomes a Python float, and an empty row still becomes a list.
    items = max(
        math.prod(max(n, 1) for n in shape or ()) for shape in (dataset.shape, dataset.chunks)
    )
    return int(items * max(dataset.dtype.itemsize, 8))
