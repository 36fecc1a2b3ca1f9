"""The decisions of one step as text."""

from hedgegrid.output.text.formats import money
from hedgegrid.results.action import Action


def action_text(result: Action) -> str:
    lines = [f"In step {result.state.step - 1}:"]
    for device, own in result.decisions.items():
        # An idle device needs no line, but a level or a count of units always matters.
        told = {k: v for k, v in own.items() if abs(v) >= 5e-4 or k in ("level_kwh", "units_on")}
        if told:
            lines.append(
                f"  {device}: " + ", ".join(f"{k} {round(v, 3):z,g}" for k, v in told.items())
            )
    lines.append(f"The step costs {money(result.cost)}.")
    if result.penalty:
        lines.append(
            f"Not every load, floor and balance can be met: {money(result.penalty)} is penalty."
        )
    return "\n".join(lines)
