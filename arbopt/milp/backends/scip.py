"""SCIP, with separators in a constraint handler."""

import math
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from itertools import repeat
from typing import Any, ClassVar

import numpy as np
import pyscipopt
from pyscipopt import SCIP_EVENTTYPE, SCIP_RESULT, SCIP_STAGE
from pyscipopt.scip import Expr, ExprCons, Term, Variable

from arbopt._types import Floats
from arbopt.milp.backends.session import (
    NO_HOOKS,
    SCALED,
    UNSOUND,
    Hooks,
    NumericalFailure,
    Outcome,
    Session,
    Settings,
    State,
)
from arbopt.milp.program import Program, Rows
from arbopt.result import StopReason

_STATES = {
    "optimal": State.OPTIMAL,
    "infeasible": State.INFEASIBLE,
    "unbounded": State.UNBOUNDED,
    "inforunbd": State.UNBOUNDED,
}
#: Any other status is one of SCIP's many limits.
_LIMITS = {
    "timelimit": StopReason.TIME_LIMIT,
    "userinterrupt": StopReason.TIME_LIMIT,
    "gaplimit": StopReason.GAP_LIMIT,
    "nodelimit": StopReason.NODE_LIMIT,
    "totalnodelimit": StopReason.NODE_LIMIT,
}
#: When to read the bound. Not at DUALBOUNDIMPROVED: freeing a stopped search raises it to the incumbent.
_BOUND_EVENTS = SCIP_EVENTTYPE.NODEBRANCHED | SCIP_EVENTTYPE.LPEVENT
_INFINITY = 1e20
#: A cut of this many entries is not kept in the pool, where testing it would cost more than finding it again.
_LONG_ROW = 100
#: Past this many columns, what passes over all of them costs more than the LP of a model with separators.
_MANY_COLUMNS = 10_000
_SLOW_ON_MANY_COLUMNS = (
    *(
        f"heuristics/{name}"
        for name in (
            "shiftandpropagate",
            "oneopt",
            "locks",
            "clique",
            "vbounds",
            "shifting",
            "rounding",
            "farkasdiving",
        )
    ),
    *(f"propagating/{name}" for name in ("pseudoobj", "redcost", "rootredcost", "vbounds", "dualfix")),
)


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None


class ScipSession(Session):
    reserved: ClassVar = {
        **dict.fromkeys(("limits/absgap", "limits/primal", "limits/dual", "limits/objectivestop"), SCALED),
        **dict.fromkeys(("constraints/components/maxprerounds", "constraints/components/propfreq"), UNSOUND),
        "misc/usesymmetry": UNSOUND,
    }

    def __init__(self, program: Program, settings: Settings) -> None:
        super().__init__(program, settings)
        began = self.clock.elapsed()
        self.scip = scip = pyscipopt.Model()
        self.hooks = Hooks()
        self._time_limit = _INFINITY
        self.error: BaseException | None = None
        scip.hideOutput()
        scip.setParam("misc/catchctrlc", False)  # SCIP's own handler prints, and can stay installed
        scip.setParam("randomization/randomseedshift", settings.seed % 2**30)
        scip.setParam("numerics/feastol", settings.tolerance)
        self.variables: list[Any] = []
        columns = (program.cost, program.lower, program.upper, program.integer)
        for i, (cost, lower, upper, whole) in enumerate(zip(*(c.tolist() for c in columns), strict=True)):
            self._check_time(i)
            kind = "C" if not whole else "B" if lower >= 0 and upper <= 1 else "I"
            self.variables.append(scip.addVar(vtype=kind, lb=_finite(lower), ub=_finite(upper), obj=cost))
        self._column = self.variables.__getitem__
        self._terms = [Term(variable) for variable in self.variables]
        self.add_rows(program.rows)
        #: Stopping and freeing a model takes about half as long as loading it, and must fit the deadline too.
        self._closing_time = (self.clock.elapsed() - began) / 2

    @staticmethod
    def version() -> str:
        return f"SCIP {pyscipopt.Model().version()}"

    def add_rows(self, rows: Rows) -> None:
        loading = self.scip.getStage() == SCIP_STAGE.PROBLEM
        for i, (index, value, lower, upper) in enumerate(rows):
            if loading:
                self._check_time(i)
            if math.isfinite(lower) or math.isfinite(upper):
                terms = Expr({self._terms[j]: a for j, a in zip(index, value, strict=True)})
                self.scip.addCons(ExprCons(terms, _finite(lower), _finite(upper)), name="r")

    def add_cuts(self, rows: Rows) -> bool:
        """Add rows to the LP and the cut pool, cheaper than constraints. True if the node is dead."""
        scip, dead = self.scip, False
        for index, value, lower, upper in rows:
            row = scip.createEmptyRowUnspec(lhs=_finite(lower), rhs=_finite(upper), local=False)
            scip.cacheRowExtensions(row)
            deque(map(scip.addVarToRow, repeat(row), map(self._column, index), value), 0)  # a loop in C
            scip.flushRowExtensions(row)
            dead |= scip.addCut(row, forcecut=True)
            if len(index) < _LONG_ROW:
                scip.addPoolCut(row)
            scip.releaseRow(row)
        return dead

    def values(self, solution: Any) -> Floats:
        """A solution's values; with None, those of the current LP or pseudo solution."""
        return np.array([self.scip.getSolVal(solution, variable) for variable in self.variables])

    def solution(self, x: Floats) -> Any:
        """The inverse of `values`."""
        solution = self.scip.createOrigSol()
        for j in np.flatnonzero(x):
            self.scip.setSolVal(solution, self.variables[j], x[j])
        return solution

    def lp_values(self) -> Floats:
        """The current LP's values, read in a third of the time that `values` takes."""
        return np.fromiter(map(Variable.getLPSol, self.variables), float, len(self.variables))

    def guarded(self, step: Callable[[], Any], failed: Any) -> Any:
        """Run a callback's work. An exception must not cross SCIP: it is kept, and the solve is ended."""
        if self.error is None:
            try:
                result = step()
                self._set_time_limit()  # a kernel's compilation moves the deadline
                return result
            except BaseException as error:
                self.error = error
        self._interrupt()
        return failed

    def solve(self, hooks: Hooks = NO_HOOKS, start: Floats | None = None) -> Outcome:
        scip, self.hooks = self.scip, hooks
        if hooks.separation is not None:
            self._attach_handler(hooks.separation.has_fractional)
        scip.includeEventhdlr(_Progress(self), "progress", "reports solutions and bounds")
        if start is not None:
            scip.addSol(self.solution(start))
        self._apply_controls()
        with self._log_file() as log, self.clock.on_expiry(self._interrupt):
            if log:
                scip.setLogfile(log)
            try:
                scip.optimizeNogil()
            except Exception as error:
                self.error = self.error or NumericalFailure(f"SCIP failed: {error}")
        if self.error is not None:  # before the status, which can read "optimal" after an error
            raise self.error
        state = _STATES.get(scip.getStatus(), State.STOPPED)
        if state in (State.INFEASIBLE, State.UNBOUNDED):
            return Outcome(state)
        x = self.values(scip.getBestSol()) if scip.getNSols() else None
        limit = _LIMITS.get(scip.getStatus(), StopReason.SOLVER_LIMIT)
        return Outcome(state, x, self.dual_bound(), nodes=self._spend(scip.getNTotalNodes()), limit=limit)

    def dual_bound(self) -> float:
        bound = self.scip.getDualbound()
        return bound if abs(bound) < _INFINITY else -math.inf

    def close(self) -> None:
        self.scip.freeProb()

    def _attach_handler(self, fractional: bool) -> None:
        """Each part of this set-up prevents wrong optima: a constraint object, locks, and no symmetry."""
        scip, handler = self.scip, _Handler(self)
        scip.includeConshdlr(
            handler,
            "separators",
            "the model's separators",
            sepapriority=1_000_000,
            enfopriority=-4_000_000,
            chckpriority=-4_000_000,
            sepafreq=1 if fractional else -1,
        )
        scip.addPyCons(scip.createCons(handler, "separators"))
        scip.setParam("misc/usesymmetry", 0)
        scip.setParam("constraints/components/maxprerounds", 0)
        scip.setParam("constraints/components/propfreq", -1)
        if fractional:
            # SCIP sees only part of such a model. Its presolving, cuts and heuristics then cost more than
            # they give, and separation should go on through rounds that do not move the bound.
            scip.setPresolve(pyscipopt.SCIP_PARAMSETTING.FAST)
            scip.setHeuristics(pyscipopt.SCIP_PARAMSETTING.FAST)
            scip.setSeparating(pyscipopt.SCIP_PARAMSETTING.FAST)
            scip.setParam("separating/gomory/freq", -1)
            scip.setParam("separating/maxstallroundsroot", 100)
            scip.setParam("separating/maxstallrounds", 5)
            scip.setParam("presolving/maxrestarts", 0)
        if fractional and len(self.variables) > _MANY_COLUMNS:
            scip.setPresolve(pyscipopt.SCIP_PARAMSETTING.OFF)
            scip.setSeparating(pyscipopt.SCIP_PARAMSETTING.OFF)
            scip.setParam("constraints/separators/sepafreq", 1)  # which the line above switches off too
            for name in _SLOW_ON_MANY_COLUMNS:
                scip.setParam(f"{name}/freq", -1)

    def _apply_controls(self) -> None:
        """Called last, so that the caller's parameters override our tuning."""
        if self.nodes_left is not None:
            self.scip.setParam("limits/totalnodes", min(self.nodes_left, 2**62))
        for name, value in self._parameters():
            try:
                self.scip.setParam(name, value)
            except (LookupError, TypeError, ValueError, OverflowError):
                raise self._bad_parameter("SCIP", name) from None
        self._time_limit = self.scip.getParam("limits/time")
        self._set_time_limit()

    def _set_time_limit(self) -> None:
        left = max(0.0, self.clock.remaining() - self._closing_time)
        self.scip.setParam("limits/time", min(self._time_limit, self.scip.getSolvingTime() + left))

    def _interrupt(self) -> None:
        if self.scip.getStage() in (SCIP_STAGE.PRESOLVING, SCIP_STAGE.SOLVING):
            with suppress(Exception):  # the stage may have moved on
                self.scip.interruptSolve()


class _Handler(pyscipopt.Conshdlr):
    def __init__(self, session: ScipSession) -> None:
        self.session = session

    def _verdict(self, solution: Any) -> dict[str, Any]:
        session = self.session

        def step() -> Any:
            separation = session.hooks.separation
            assert separation is not None
            x = session.values(solution)
            feasible = session.program.is_integral(x) and not len(separation.lazy_rows(x))
            return SCIP_RESULT.FEASIBLE if feasible else SCIP_RESULT.INFEASIBLE

        return {"result": session.guarded(step, SCIP_RESULT.INFEASIBLE)}

    def conscheck(self, constraints: Any, solution: Any, *_: Any) -> dict[str, Any]:
        return self._verdict(solution)

    def consenfops(self, *_: Any) -> dict[str, Any]:
        return self._verdict(None)  # adding rows to a pseudo solution loops; SCIP branches instead

    def consenfolp(self, *_: Any) -> dict[str, Any]:
        session = self.session

        def step() -> Any:
            assert session.hooks.separation is not None
            rows = session.hooks.separation.lazy_rows(session.lp_values())
            session.hooks.on_rows(rows)
            session.add_rows(rows)
            return SCIP_RESULT.CONSADDED if len(rows) else SCIP_RESULT.FEASIBLE

        return {"result": session.guarded(step, SCIP_RESULT.CUTOFF)}

    def conssepalp(self, *_: Any) -> dict[str, Any]:
        session = self.session

        def step() -> Any:
            assert session.hooks.separation is not None
            session.hooks.on_bound(session.dual_bound())
            rows = session.hooks.separation.cuts(x := session.lp_values())
            if len(rows) and (better := session.hooks.rounded(x)) is not None:
                session.scip.trySol(session.solution(better), printreason=False)
            session.hooks.on_rows(rows)
            if session.add_cuts(rows):
                return SCIP_RESULT.CUTOFF
            return SCIP_RESULT.SEPARATED if len(rows) else SCIP_RESULT.DIDNOTFIND

        return {"result": session.guarded(step, SCIP_RESULT.DIDNOTRUN)}

    def conslock(self, constraint: Any, kind: Any, positive: int, negative: int) -> None:
        for variable in self.session.variables:
            self.model.addVarLocksType(variable, kind, positive + negative, positive + negative)


class _Progress(pyscipopt.Eventhdlr):
    def __init__(self, session: ScipSession) -> None:
        self.session = session

    def eventinit(self) -> None:
        self.model.catchEvent(SCIP_EVENTTYPE.BESTSOLFOUND | _BOUND_EVENTS, self)

    def eventexec(self, event: Any) -> None:
        session = self.session
        if event.getType() == SCIP_EVENTTYPE.BESTSOLFOUND:
            session.guarded(lambda: session.hooks.on_point(session.values(self.model.getBestSol())), None)
        else:
            session.guarded(lambda: session.hooks.on_bound(session.dual_bound()), None)
