"""How much a reader takes. Each limit is checked before the work that it guards against."""

from typing import NamedTuple

from stochastic.base.errors import InputError


class Limit(NamedTuple):
    most: int
    of: str
    remedy: str

    def check(self, source: object, count: float) -> None:
        if count > self.most:
            raise InputError(
                f"{source} is past the limit of {self.most:,} {self.of}. {self.remedy}"
            )


MB = 2**20

FILE_MB = Limit(128, "MB for a file", "Split it, or remove columns that are not needed.")
CASE_MB = Limit(16, "MB for a case", "Move its long lists to CSV files.")
UNPACKED_MB = Limit(256, "MB in all, unpacked", "Keep only the files that are needed.")
FILES = Limit(20_000, "files", "Keep only those that are needed.")
PACKING = Limit(6, "folders and zips within each other", "Name one further in.")
NESTING = Limit(32, "levels of tables and lists", "They are nested too deeply.")
LINES = Limit(3_000_000, "lines in a file", "Split it, or use longer steps.")
CELLS = Limit(20_000_000, "cells in a file", "Split it, or remove columns that are not needed.")
ELEMENTS = Limit(3_000_000, "elements of XML", "Download a shorter period.")
STEPS = Limit(6_000_000, "steps from its first stamp to its last", "Check the years in it.")
ARCHIVE_MB = Limit(1024, "MB in an archive, unpacked", "Give a file that -o wrote.")
ARCHIVE_ITEMS = Limit(200_000, "groups and datasets in an archive", "Give a file that -o wrote.")
