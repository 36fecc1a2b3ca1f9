"""What every result can do: give tables and plots, and show itself in a notebook."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


class Result:
    """Every result is one. The tables and the report import the results, so come in late."""

    def table(self) -> "pd.DataFrame":
        """The first of `tables`, indexed by its first column: a plan's steps, a chain's states."""
        from hedgegrid.output.tables import sheets_of

        main = next(sheets_of(self))
        return main.frame().set_index(main.header[0])

    def tables(self) -> "dict[str, pd.DataFrame]":
        """All that `export_tables` writes, by the files' names without `.csv`."""
        from hedgegrid.output.tables import sheets_of

        return {sheet.name: sheet.frame() for sheet in sheets_of(self)}

    def plots(self) -> "dict[str, Figure]":
        """The report's charts as matplotlib figures, by title. No window opens."""
        from hedgegrid.output.report.contents import figures

        return figures(self)

    def _repr_html_(self) -> str:
        from hedgegrid.output.report.contents import glimpse

        return glimpse(self)

    def _year_tables(self, place: int) -> "dict[str, pd.DataFrame]":
        from hedgegrid.output.tables import year_sheets
        from hedgegrid.output.year import with_year

        sheets = year_sheets(with_year(self, place))
        return {sheet.name.removeprefix("year_"): sheet.frame() for sheet in sheets}
