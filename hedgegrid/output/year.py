"""Which design's year a ranking shows. One that was not kept is run again."""

from dataclasses import replace

from design.year.books import DesignYear
from hedgegrid.io.weather.clear_sky import sun
from hedgegrid.results.ranking import Ranking
from stochastic.base.errors import HedgegridError, InputError, warn
from stochastic.runtime.deadline import Deadline


def with_year(result: object, place: int) -> Ranking:
    """The ranking, with the year of the design in this place."""
    from design.search.checkpoint import Checkpoint
    from design.search.evaluate import Evaluator
    from design.search.rerun import Rerun

    if not isinstance(result, Ranking):
        raise InputError(f"design: a {type(result).__name__} has no designs. Leave it out.")
    design = result._at(place)
    if result.year and result.year.sizes == design.sizes:
        return replace(result, year=replace(result.year, place=place))  # of any connection
    evaluator = Evaluator(result.case, sun, result.settings, {})
    return replace(result, year=Rerun(result, evaluator, Checkpoint(), Deadline()).year(place))


def shown_year(result: Ranking) -> DesignYear | None:
    """The one that it holds. Only a rule is quick enough to be run again unasked."""
    if result.year or result.settings.method != "rule":
        return result.year
    try:
        return with_year(result, 1).year
    except HedgegridError as error:
        warn(f"The best design's year is not shown. {error}")
        return None
