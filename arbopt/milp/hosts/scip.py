"""A PySCIPOpt model as a host."""

import itertools
import math
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np
import pyscipopt
from pyscipopt import SCIP_RESULT, SCIP_STAGE
from pyscipopt.scip import Expr, ExprCons, Term

from arbopt.milp.hosts.host import LazyRows, Named
from arbopt.milp.program import Rows
from arbopt.milp.statement import Statement

#: A handler is last to enforce and to check, so that it sees whole points, and first to separate.
_LAST, _FIRST = -4_000_000, 1_000_000
_handlers = itertools.count()
#: What the handlers have caught, until the call that started the solve raises it. SCIP cannot carry it.
_Errors = list[BaseException]


class ScipHost:
    def __init__(self, model: Any) -> None:
        self._model = model
        if model.getStage() != SCIP_STAGE.PROBLEM:
            model.freeTransform()
        self._own = {variable.ptr() for variable in model.getVars()}

    def terms(self, item: Any) -> tuple[list[tuple[Any, float]], float] | None:
        if not isinstance(item, Expr) or item.degree() > 1:
            return None
        pairs = [(term[0], a) for term, a in item.terms.items() if len(term)]
        own = all(variable.ptr() in self._own for variable, _ in pairs)
        return (pairs, sum(a for term, a in item.terms.items() if not len(term))) if own else None

    def describe(self, variable: Any) -> tuple[Hashable, float, float, bool]:
        whole = variable.vtype() in ("BINARY", "INTEGER")
        return variable.ptr(), variable.getLbOriginal(), variable.getUbOriginal(), whole

    def optimize(self, lazy: LazyRows) -> None:
        errors: _Errors = []
        _attach(self._model, lazy, errors)
        _raising(self._model.optimize, errors)


class _HandedOver(pyscipopt.Model):
    """One that raises a separator's exception, where SCIP would report a status."""

    errors: _Errors

    def optimize(self) -> None:
        _raising(super().optimize, self.errors)

    def optimizeNogil(self) -> None:
        _raising(super().optimizeNogil, self.errors)


def hand_over(named: Named, source: Statement) -> Any:
    program, model = named.program, _HandedOver(named.name)
    variables = []
    for j, name in enumerate(named.columns):
        lower, upper = float(program.lower[j]), float(program.upper[j])
        kind = "C" if not program.integer[j] else "B" if lower >= 0 and upper <= 1 else "I"
        variables.append(model.addVar(name, kind, _finite(lower), _finite(upper), float(program.cost[j])))
    _add_rows(model, variables, program.rows, named.rows)
    if named.maximise:
        model.setMaximize()
    model.addObjoffset(named.offset)
    model.errors = []
    _attach(model, LazyRows(variables, source), model.errors)
    return model


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None


def _raising(optimize: Callable[[], object], errors: _Errors) -> None:
    try:
        optimize()
    finally:
        if errors:
            raise errors.pop()


def _add_rows(model: Any, variables: Sequence[Any], rows: Rows, names: Sequence[str] = ()) -> None:
    for i, (index, value, lower, upper) in enumerate(rows):
        if math.isfinite(lower) or math.isfinite(upper):
            terms = Expr({Term(variables[j]): a for j, a in zip(index, value, strict=True)})
            model.addCons(ExprCons(terms, _finite(lower), _finite(upper)), name=names[i] if names else "lazy")


def _attach(model: Any, lazy: LazyRows, errors: _Errors) -> None:
    """Each part of this set-up prevents wrong optima: a constraint object, locks, and no symmetry."""
    if not lazy.any:
        return
    handler, name = _Handler(lazy, errors), f"arbopt{next(_handlers)}"
    model.includeConshdlr(
        handler,
        name,
        "arbopt's separators",
        sepapriority=_FIRST,
        enfopriority=_LAST,
        chckpriority=_LAST,
        sepafreq=1 if lazy.has_fractional else -1,
    )
    model.addPyCons(model.createCons(handler, name))
    model.setParam("misc/usesymmetry", 0)
    model.setParam("constraints/components/maxprerounds", 0)
    model.setParam("constraints/components/propfreq", -1)


class _Handler(pyscipopt.Conshdlr):
    def __init__(self, lazy: LazyRows, errors: _Errors) -> None:
        self.lazy, self.errors = lazy, errors

    def conscheck(self, constraints: Any, solution: Any, *_: Any) -> dict[str, Any]:
        return self._guarded(self._verdict, solution, SCIP_RESULT.INFEASIBLE)

    def consenfops(self, *_: Any) -> dict[str, Any]:
        return self._guarded(self._verdict, None, SCIP_RESULT.INFEASIBLE)  # rows added here would loop

    def consenfolp(self, *_: Any) -> dict[str, Any]:
        return self._guarded(self._enforce, None, SCIP_RESULT.CUTOFF)

    def conssepalp(self, *_: Any) -> dict[str, Any]:
        return self._guarded(self._separate, None, SCIP_RESULT.DIDNOTRUN)

    def conslock(self, constraint: Any, kind: Any, positive: int, negative: int) -> None:
        for variable in self.lazy.variables:
            self.model.addVarLocksType(variable, kind, positive + negative, positive + negative)

    def _verdict(self, x: np.ndarray) -> Any:
        holds = self.lazy.program.is_integral(x) and not len(self.lazy.at_solution(x))
        return SCIP_RESULT.FEASIBLE if holds else SCIP_RESULT.INFEASIBLE

    def _enforce(self, x: np.ndarray) -> Any:
        _add_rows(self.model, self.lazy.variables, rows := self.lazy.at_solution(x))
        return SCIP_RESULT.CONSADDED if len(rows) else SCIP_RESULT.FEASIBLE

    def _separate(self, x: np.ndarray) -> Any:
        _add_rows(self.model, self.lazy.variables, rows := self.lazy.at_node(x))
        return SCIP_RESULT.CONSADDED if len(rows) else SCIP_RESULT.DIDNOTFIND

    def _guarded(self, step: Callable[[np.ndarray], Any], solution: Any, failed: Any) -> dict[str, Any]:
        model = self.model
        try:
            if not self.errors:
                return {"result": step(np.array([model.getSolVal(solution, v) for v in self.lazy.variables]))}
        except BaseException as error:
            self.errors.append(error)
        if model.getStage() in (SCIP_STAGE.PRESOLVING, SCIP_STAGE.SOLVING):
            model.interruptSolve()
        return {"result": failed}
