"""From a file of any ordinary kind to a header and rows of cells."""
