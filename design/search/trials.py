"""The sizings that a derivative-free search asks for, run and scored."""

import math
from collections.abc import Mapping

from design.case.schema import Requirements
from design.case.sizes import Sizes
from design.economics.appraisal import Appraisal
from design.economics.requirements import excesses, stated
from design.search.costing import Costing
from design.search.derivative_free import Minimiser, Score
from design.search.tasks import Kind
from design.search.work import Candidate, Work
from stochastic.base.digits import figure
from stochastic.base.errors import Interrupted
from stochastic.model.context import Range
from stochastic.runtime.settings import Job


class Trials:
    """Of one candidate, whose other sizes are held. Every rank runs the `minimiser`."""

    def __init__(
        self,
        held: Candidate,
        ranges: Mapping[str, Range],
        kind: Kind,
        work: Work,
        costing: Costing,
        require: Requirements,
        job: Job,
    ) -> None:
        self._held, self._kind, self._work, self._costing = held, kind, work, costing
        self._require, self._job = require, job
        self.tried: list[Candidate] = []
        self.minimiser = Minimiser(ranges, self._scores, job.settings.seed)

    @property
    def best(self) -> Candidate:
        return self._with(self.minimiser.best or {})

    def designs(self) -> list[Appraisal]:
        """All that were run through the whole year. Only the leader has them."""
        whole = self.tried if self._kind == "operate" else ()
        return [design for candidate in whole for design in self._appraised(candidate)]

    def _with(self, sizes: Sizes) -> Candidate:
        return Candidate({**self._held.sizes, **sizes}, self._held.connection)

    def _appraised(self, candidate: Candidate) -> list[Appraisal]:
        return self._costing.appraisals(self._work.found(self._kind, candidate), *candidate)

    def _scores(self, sizings: list[Sizes]) -> list[Score]:
        job, batch = self._job, [*map(self._with, sizings)]
        self._work.do(None, [*self._work.tasks(self._kind, batch)])
        if job.comm.any(job.deadline.interrupted):
            raise Interrupted("Interrupted.")
        self.tried += batch
        scores = job.comm.once(lambda: [*map(self._score, batch)])
        least = figure(min(scores, key=lambda own: own.rank).cost, decimals=0, digits=5)
        job.say(
            f"  tried {len(self.tried):,} sizings; the best of the last {len(batch)} costs {least}"
        )
        return scores

    def _score(self, candidate: Candidate) -> Score:
        scores = (
            Score(d.lifetime_cost, [*excesses(self._require, d).values()], d.survival_hours or 0)
            for d in self._appraised(candidate)
        )
        none = Score(math.inf, [1.0] * len(stated(self._require)))
        return min(scores, key=lambda own: own.rank, default=none)
