"""Linear expressions over a model's variables, the constraints made from them, and points."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from arbopt._types import Floats, Ints
from arbopt.errors import InputError, unknown
from arbopt.milp.program import Rows


class Expression:
    """One linear expression, or a vector of them, that behaves like a numpy array.

    It supports indexing, ``+``, ``-``, ``*`` and ``/`` by numbers, ``@`` with vectors and dense or sparse
    matrices, `sum` and `sum_by`. Comparing with ``<=``, ``>=`` or ``==`` makes a Constraint.
    """

    __array_ufunc__ = None  # numpy and pandas then leave mixed arithmetic to this class
    __pandas_priority__ = 5000

    def __init__(self, owner: object, row: Ints, column: Ints, value: Floats, constant: np.ndarray) -> None:
        """Entry `row[k]` has the term ``value[k] * x[column[k]]``. A constant with no axis makes a scalar."""
        self._owner, self._row, self._column, self._value = owner, row, column, value
        self._constant = np.asarray(constant)
        self._by_row: tuple[Ints, Ints] | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        return self._constant.shape

    def __len__(self) -> int:
        return len(self._constant)

    def __iter__(self) -> Iterator[Expression]:
        return (self[i] for i in range(len(self)))

    def __array__(self, *_: object, **__: object) -> np.ndarray:
        """An opaque scalar, which makes scipy's sparse ``@`` hand over to `__rmatmul__`."""
        opaque = np.empty((), dtype=object)
        opaque[()] = self
        return opaque

    def __getitem__(self, key: Any) -> Expression:
        size = len(self)
        if isinstance(key, int | np.integer):
            picked = np.array([range(size)[key]])
        else:
            picked = np.arange(size)[list(key) if isinstance(key, set | frozenset) else key]
        if picked.ndim != 1:
            raise InputError("an expression has one axis: index it by a number, a slice, a list or a mask")
        if self._by_row is None:
            order = np.argsort(self._row, kind="stable")
            self._by_row = order, np.searchsorted(self._row[order], np.arange(size + 1))
        order, start = self._by_row
        counts = start[picked + 1] - start[picked]
        row = np.repeat(np.arange(len(picked)), counts)
        terms = order[np.arange(len(row)) + (start[picked] - (np.cumsum(counts) - counts))[row]]
        constant = self._constant[key if isinstance(key, int | np.integer) else picked]
        return Expression(self._owner, row, self._column[terms], self._value[terms], constant)

    def sum(self) -> Expression:
        return Expression(
            self._owner, np.zeros_like(self._row), self._column, self._value, self._constant.sum()
        )

    def sum_by(self, groups: ArrayLike, count: int) -> Expression:
        """A vector of `count` sums, in which entry i of this one goes to ``groups[i]``."""
        group = np.asarray(groups, dtype=np.int64)
        if group.shape != self.shape or group.ndim != 1 or not ((group >= 0) & (group < count)).all():
            raise InputError(
                f"sum_by needs a group from 0 to {count - 1} for each of {self._constant.size} entries"
            )
        constant = np.bincount(group, self._constant, count).astype(np.float64)
        return Expression(self._owner, group[self._row], self._column, self._value, constant)

    def _stretched(self, shape: tuple[int, ...]) -> Expression:
        """This expression broadcast against an operand of another shape."""
        if shape in (self.shape, ()):
            return self
        if self.shape or len(shape) > 1:
            raise InputError(f"an expression of shape {self.shape} does not match shape {shape}")
        row = np.repeat(np.arange(shape[0]), len(self._row))
        column, value = np.tile(self._column, shape), np.tile(self._value, shape)
        return Expression(self._owner, row, column, value, np.full(shape, self._constant))

    def __add__(self, other: Expression | ArrayLike) -> Expression:
        if not isinstance(other, Expression):
            constant = _numbers(other)
            a = self._stretched(constant.shape)
            return Expression(a._owner, a._row, a._column, a._value, a._constant + constant)
        other._require_owner(self._owner)
        a, b = self._stretched(other.shape), other._stretched(self.shape)
        row, column = np.concatenate((a._row, b._row)), np.concatenate((a._column, b._column))
        return Expression(
            a._owner, row, column, np.concatenate((a._value, b._value)), a._constant + b._constant
        )

    __radd__ = __add__

    def __mul__(self, other: ArrayLike) -> Expression:
        factor = _numbers(other)
        a = self._stretched(factor.shape)
        value = a._value * (factor[a._row] if factor.ndim else factor)
        return Expression(a._owner, a._row, a._column, value, a._constant * factor)

    __rmul__ = __mul__

    def __truediv__(self, other: ArrayLike) -> Expression:
        return self * (1 / _numbers(other))

    def __neg__(self) -> Expression:
        return self * -1.0

    def __sub__(self, other: Expression | ArrayLike) -> Expression:
        return self + -(other if isinstance(other, Expression) else _numbers(other))

    def __rsub__(self, other: ArrayLike) -> Expression:
        return -self + other

    def __rmatmul__(self, other: Any) -> Expression:
        matrix: Any = other if sparse.issparse(other) else _numbers(other)
        if matrix.ndim not in (1, 2) or matrix.shape[-1:] != self.shape:
            raise InputError(f"cannot multiply shape {matrix.shape} by an expression of shape {self.shape}")
        if matrix.ndim == 1:
            return (self * (matrix.toarray() if sparse.issparse(matrix) else matrix)).sum()
        terms = (sparse.csr_array(matrix) @ self._matrix(int(self._column.max(initial=0)) + 1)).tocoo()
        row, column = terms.row.astype(np.int64), terms.col.astype(np.int64)
        return Expression(self._owner, row, column, terms.data, matrix @ self._constant)

    def __matmul__(self, other: Any) -> Expression:
        return self.__rmatmul__((other if sparse.issparse(other) else _numbers(other)).T)

    def __le__(self, other: Expression | ArrayLike) -> Constraint:
        return Constraint(self - other, "<=")

    def __ge__(self, other: Expression | ArrayLike) -> Constraint:
        return Constraint(self - other, ">=")

    def __eq__(self, other: Expression | ArrayLike) -> Constraint:  # type: ignore[override]
        return Constraint(self - other, "==")

    def __repr__(self) -> str:
        return f"Expression(shape={self.shape}, {len(self._value)} terms)"

    def _require_owner(self, owner: object) -> None:
        if self._owner is not owner:
            raise InputError("this expression belongs to another model")

    def _matrix(self, columns: int) -> sparse.csr_array:
        matrix = sparse.csr_array((self._value, (self._row, self._column)), (self._constant.size, columns))
        matrix.eliminate_zeros()
        return matrix

    def _at(self, x: Floats) -> Any:
        if self._column.max(initial=-1) >= len(x):
            raise InputError("this expression has variables that were added after the solve")
        terms = np.bincount(self._row, self._value * x[self._column], self._constant.size)
        return terms + self._constant if self.shape else float(terms[0] + self._constant)


def concatenate(parts: Sequence[Expression]) -> Expression:
    """One vector from several vectors or scalars of the same model."""
    offsets = np.cumsum([0] + [part._constant.size for part in parts])
    return Expression(
        parts[0]._owner,
        np.concatenate([part._row + offset for part, offset in zip(parts, offsets, strict=False)]),
        np.concatenate([part._column for part in parts]),
        np.concatenate([part._value for part in parts]),
        np.concatenate([part._constant.reshape(-1) for part in parts]),
    )


def _numbers(values: Any) -> Floats:
    if isinstance(values, Expression):
        raise InputError("a product of two expressions is not linear")
    try:
        return np.array(values, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(f"expected numbers or an expression, not {values!r:.60}") from None


@dataclass(frozen=True, eq=False, repr=False)
class Constraint:
    """One row, or a block of rows, made by comparing expressions."""

    _difference: Expression
    _sense: str
    #: What solvers get in place of `_difference`, where their tolerances would blur that.
    _stand_in: Expression | None = None

    def __len__(self) -> int:
        return self._difference._constant.size

    def __bool__(self) -> bool:
        raise InputError("a constraint is neither true nor false; write a <= x <= b as two constraints")

    def __repr__(self) -> str:
        return f"Constraint({len(self)} rows, {self._sense})"


def with_stand_in(stated: Constraint, stand_in: Constraint) -> Constraint:
    """Rows that users read and edit as `stated`. Solvers get `stand_in`, which has the same solutions."""
    return Constraint(stated._difference, stated._sense, stand_in._difference)


def restated(old: Constraint, difference: Expression) -> Constraint:
    """`old` with other terms. A stand-in held only for the old ones, so plain scaling takes its place."""
    new = Constraint(difference, old._sense, old._stand_in)
    if old._stand_in is None:
        return new
    return Constraint(difference, old._sense, difference * plain_scale(new).reshape(difference.shape))


def plain_scale(block: Constraint) -> Floats:
    """The factor by which `restated` multiplies each row."""
    size = np.zeros(len(block))
    if block._stand_in is None:
        return size + 1
    np.maximum.at(size, block._difference._row, np.abs(block._difference._value))
    return row_scale(size)


def row_scale(size: Floats) -> Floats:
    """A power of 2 that brings a tiny or huge row to about 1,000, where solvers' tolerances suit it."""
    exponent = np.frexp(size)[1]
    return np.where((exponent < 1) | (exponent > 20), np.ldexp(1.0, np.minimum(10 - exponent, 900)), 1.0)


def require_constraint(constraint: object, owner: object, name: str) -> None:
    """Refuse what is not a constraint of this model with finite data."""
    if not isinstance(constraint, Constraint):
        raise InputError(
            f"{name} must be a comparison of expressions, such as x.sum() <= 3, not {constraint!r:.60}"
        )
    difference = constraint._difference
    difference._require_owner(owner)
    vacuous = {"<=": -np.inf, ">=": np.inf, "==": 0.0}[constraint._sense]
    constant = difference._constant.reshape(-1)
    bad = ~np.isfinite(constant) & (constant != vacuous)
    bad[difference._row[~np.isfinite(difference._value)]] = True
    if bad.any():
        raise InputError(f"row {bad.argmax()} of {name} has a NaN or infinite number")


def to_rows(constraints: Sequence[Constraint], columns: int, *, as_stated: bool = False) -> Rows:
    """The rows as solvers get them, or `as_stated`, in the user's units."""
    if not constraints:
        return Rows.stack([], columns)
    difference = concatenate(
        [c._difference if as_stated or c._stand_in is None else c._stand_in for c in constraints]
    )
    sense = np.repeat([constraint._sense for constraint in constraints], [len(c) for c in constraints])
    side = 0.0 - difference._constant
    lower, upper = np.where(sense == "<=", -np.inf, side), np.where(sense == ">=", np.inf, side)
    return Rows(difference._matrix(columns), lower, upper)


class Point:
    """Values of a model's variables: ``point["edge"]`` for a block, ``point[x.sum()]`` for any expression."""

    def __init__(self, owner: object, blocks: Mapping[str, Expression], x: Floats, integral: bool) -> None:
        self._owner, self._blocks, self._x = owner, blocks, x
        #: Whether every integer variable has a whole value. If so, those values are exact.
        self.integral = integral

    def __getitem__(self, key: Expression | str) -> Any:
        if isinstance(key, Expression):
            key._require_owner(self._owner)
            return key._at(self._x)
        if key not in self._blocks:
            raise unknown("block of variables", key, self._blocks)
        return self._blocks[key]._at(self._x)
