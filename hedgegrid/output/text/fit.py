"""A fitted Markov chain as text."""

from hedgegrid.results.fit import WeatherFit


def fit_text(result: WeatherFit) -> str:
    """The states of a fit and its quality, as plain text."""
    weather = result.weather
    step = f"steps of {result.step_minutes:g} minutes"
    if result.counted_step_minutes != result.step_minutes:
        step += f" (counted at {result.counted_step_minutes:g})"
    states = [
        f"{i + 1:5}  {level:5.3f}  {weather.initial[i]:7.3f}  {weather.transitions[i][i]:5.3f}"
        f"  {result.counts[i].sum():11,}" + ("" if weather.initial[i] else "  never occurs")
        for i, level in enumerate(weather.levels)
    ]
    scores = [
        f"{row.states:6}  {row.chain:6.3f}  {row.persistence:11.3f}  {row.independent:11.3f}"
        + ("  this fit" if row.states == len(weather.levels) else "")
        for row in result.scores
    ]
    observed = result.observed_mean_kwh_per_m2, result.observed_std_kwh_per_m2
    modelled = result.modelled_mean_kwh_per_m2, result.modelled_std_kwh_per_m2
    lines = [
        weather.source,
        f"Months {', '.join(map(str, weather.months))}: {result.days:,} days, {step}",
        "",
        "state  level  at dawn  stays  transitions",
        *states,
        "",
        "Daily kWh/m2   mean    std",
        "  file       {:6.2f} {:6.2f}".format(*observed),
        "  chain      {:6.2f} {:6.2f}".format(*modelled),
        "",
        "Held-out log-likelihood per step, as a density of the index (higher is better)",
        "states   chain  persistence  independent",
        *scores,
    ]
    return "\n".join(lines)
