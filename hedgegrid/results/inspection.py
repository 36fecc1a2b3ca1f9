"""The result of `inspect_file`: how a data file was read."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Inspection:
    """How a file was read. Printing it gives all this in words."""

    source: str
    format: str
    column: str
    unit: str
    """As the file has it, or `none` if it names none that is converted."""
    rows: int
    """The time steps from the first to the last, with gaps."""
    step_minutes: float
    missing: int
    minimum: float
    mean: float
    """Of the values as the file has them, as are the least and the greatest."""
    maximum: float
    start: str | None
    """Of the first interval, on the file's clock. A typical year has no year."""
    end: str | None
    timezone: str | None
    toml: str
    """To paste into a case."""
    notes: tuple[str, ...]
    ghi_kwh_per_m2: float | None = None
    noon_offset_minutes: float | None = None
    """The sun's mean hour angle, weighted by the GHI. It is near 0 if the clock was understood."""

    def __str__(self) -> str:
        span = f", from {self.start} to {self.end}" if self.start else ""
        unit = "no unit to convert" if self.unit == "none" else f"in {self.unit}"
        lines = [
            f"{self.source}: {self.format}",
            f"Column   {self.column or 'the only one'}, {unit}",
            f"Steps    {self.rows:,} of {self.step_minutes:g} minutes{span}",
            f"Values   {self.minimum:,.6g} to {self.maximum:,.6g}, mean {self.mean:,.6g}",
            f"Missing  {self.missing:,}",
        ]
        return "\n".join([*lines, "", *self.notes, "", "For a case:", self.toml])
