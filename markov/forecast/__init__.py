"""Forecasts of a price, a load or the sun from its own past (Jin et al. 2017, section 4.1)."""

from markov.forecast.past import Past
from markov.forecast.rolling import FORECASTERS, NEED_NO_EXTRA, Rolling, least_days

__all__ = ["FORECASTERS", "NEED_NO_EXTRA", "Past", "Rolling", "least_days"]
