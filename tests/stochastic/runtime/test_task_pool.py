import warnings

import pytest

from stochastic.base.errors import HedgegridWarning
from stochastic.runtime.communicator import Communicator
from stochastic.runtime.deadline import Deadline
from stochastic.runtime.task_pool import TaskPool


def test_a_warning_of_the_workers_reaches_the_caller_once(capfd):
    def work(task, deadline):
        warnings.warn("Mind the gap.", HedgegridWarning, stacklevel=1)
        return 2 * task

    results = {}
    with (
        pytest.warns(HedgegridWarning) as heard,
        TaskPool(work, Communicator(), 2, Deadline()) as pool,
    ):
        pool.run(iter(range(4)), results.__setitem__)
    assert results == {0: 0, 1: 2, 2: 4, 3: 6}
    assert [str(warning.message) for warning in heard] == ["Mind the gap."]
    assert "Mind" not in capfd.readouterr().err
