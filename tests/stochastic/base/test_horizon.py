"""The horizon's calendar."""

from datetime import date

import numpy as np
import pytest

from stochastic.base.errors import InputError
from stochastic.base.horizon import Horizon


def clock(horizon):
    return [str(time)[11:16] for time in horizon._times()]


def new_york(start, steps=4):
    return Horizon(steps=steps, start=start, timezone="america/new york")


@pytest.mark.parametrize("steps", [24, 8760, 8784])
def test_with_no_start_it_begins_on_a_monday_and_a_year_is_whole(steps):
    times = Horizon(steps=steps)._times().tolist()
    assert f"{times[0]:%a %d %b %H:%M}" == "Mon 01 Jan 00:00"
    assert f"{times[-1]:%d %b %H}" == ("01 Jan 23" if steps == 24 else "31 Dec 23")


def test_clocks_lose_and_repeat_an_hour():
    assert clock(new_york(date(2024, 3, 10))) == ["00:00", "01:00", "03:00", "04:00"]
    assert clock(new_york("2024-11-03")) == ["00:00", "01:00", "01:00", "02:00"]


def test_a_later_start_knows_which_of_the_two_hours_it_is():
    assert clock(new_york("2024-11-03")._from(1)) == ["01:00", "01:00", "02:00"]
    assert clock(new_york("2024-11-03")._from(2)) == ["01:00", "02:00"]
    assert clock(Horizon(steps=4, step_minutes=15)._from(3, steps=2)) == ["00:45", "01:00"]


def test_a_summer_midnight_is_eleven_by_the_sun():
    assert new_york("2024-07-01")._first_minute() == 23 * 60
    assert new_york("2024-07-01")._first_minute(utc_offset_hours=0) == 4 * 60
    assert Horizon(steps=1, start=np.datetime64("2024-07-01T06:30"))._first_minute(-5) == 390


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"start": "03/04/2024"}, "as in 2024-07-01"),
        ({"start": "2024-03-10T02:30", "timezone": "America/New_York"}, "skip"),
        ({"start": "2024-03-10T02:30Z"}, "add the timezone"),
        ({"timezone": "Europe/Berln"}, "Did you mean 'Europe/Berlin'"),
        ({"timezone": "localtime"}, "no zone"),
    ],
)
def test_refusals(keys, message):
    with pytest.raises(InputError, match=message):
        Horizon(steps=1, **keys)
