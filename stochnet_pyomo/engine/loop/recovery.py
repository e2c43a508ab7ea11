"""An infeasible master: who may mend it, and what it proves if nobody does."""

from __future__ import annotations

import numpy as np

from stochnet_pyomo.engine.diagnosis import explain_infeasibility
from stochnet_pyomo.engine.findings import Findings
from stochnet_pyomo.engine.loop.roster import Roster
from stochnet_pyomo.engine.master import Master
from stochnet_pyomo.lp.numerics.linear_data import Solved


class Recovery:
    def __init__(self, roster: Roster, master: Master, findings: Findings) -> None:
        self.roster, self.master, self.findings = roster, master, findings

    def solutions(self, active: list[str]) -> dict[str, Solved]:
        """Minimise the violation of each recovering generator's own rows. A pricer joins from any stage."""
        found = {}
        for name in dict.fromkeys([*active, *self.roster.pricers]):
            if self.roster[name].recovers:
                found[name] = self.master.program.relaxed(np.flatnonzero([r.owner == name for r in self.master.rows]))
        return found

    def give_up(self, solved: Solved) -> str:
        """Record what the infeasible master proves, and return the reason to stop."""
        if self.findings.incumbent is not None:
            return "converged"
        explanation = explain_infeasibility(self.master)
        every_column_tried = all(self.roster[name].recovers for name in self.roster.pricers)
        if every_column_tried and not solved.doubt and self._rests_on_proved_rows():
            self.findings.infeasible = explanation
            return "infeasible"
        doubt = f", since {solved.doubt}" if solved.doubt else ""
        self.findings.message = f"This method finds no design, which does not prove that none exists{doubt}. "
        self.findings.message += explanation
        return "master_infeasible"

    def _rests_on_proved_rows(self) -> bool:
        if self.master.validity() == "proved":
            return True
        relaxed = self.master.relaxation().solve(integers=False)
        return relaxed.status == "infeasible" and not relaxed.doubt
