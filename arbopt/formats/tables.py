"""Problems from edge, node and demand tables."""

import inspect
import logging
import unicodedata
from collections.abc import Hashable, Iterable, Mapping
from pathlib import Path
from typing import Any

from arbopt._tables import check_options
from arbopt.errors import InputError, faulty_item
from arbopt.formats.csv_table import Table, clean, load_table
from arbopt.formats.decimals import numeric_columns
from arbopt.problems.base import Problem
from arbopt.problems.interop import find_node
from arbopt.registry import problem_class, table_layout

_SYNONYMS = {
    "source": ("from", "tail", "u"),
    "target": ("to", "head", "v"),
    "node": ("id", "label", "name"),
    "origin": ("source", "from"),
    "destination": ("target", "to"),
    "amount": ("demand", "quantity"),
}
_DEMAND = ("origin", "destination", "amount")


def read_tables(
    problem: str,
    edges: Any,
    nodes: Any = None,
    demands: Any = None,
    *,
    columns: Mapping[str, Hashable] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    allow_isolated: bool = False,
    **options: Any,
) -> Problem:
    """Build the problem with this name from tables: CSV files, DataFrames or mappings of columns.

    `edges` has the columns ``source`` and ``target``, `nodes` the column ``node``, and `demands` the
    columns ``origin``, ``destination`` and ``amount``. The other columns are named as the problem's data
    are, and `columns` maps any of these names to your own. `options` are the problem's other arguments,
    with nodes given by label. A prize or weight on a node that no edge touches is taken for a slip of
    the pen unless `allow_isolated` is set.

    >>> roads = {"from": ["depot", "a"], "to": ["a", "b"], "length": [2, 9]}
    >>> towns = {"node": ["a", "b"], "prize": [5, 4]}
    >>> read_tables("pcst", roads, towns, columns={"cost": "length"}, root="depot").prize.tolist()
    [5.0, 4.0, 0.0]
    """
    reader = _Reader(problem, dict(columns or {}), encoding, decimal)
    reader.read_edges(edges)
    reader.read_nodes(nodes, allow_isolated)
    reader.read_demands(demands)
    return reader.build(options)


class _Reader:
    """Gathers a constructor's arguments. Nodes are numbered as the node table, then the edges, name them."""

    def __init__(
        self, kind: str, columns: dict[str, Hashable], encoding: str | None, decimal: str | None
    ) -> None:
        self.kind, self.cls, self.layout = kind, problem_class(kind), table_layout(kind)
        self.columns, self.encoding, self.decimal = columns, encoding, decimal
        layout = self.layout
        self.edge_roles = ["source", "target", *layout.edge], [*dict(layout.edge_marks)]
        self.edge_roles[1].extend(filter(None, [layout.by_destination]))
        self.node_roles = ["node"], [*layout.node, *dict(layout.node_marks), "x", "y"]
        roles = [role for part in (*self.edge_roles, *self.node_roles) for role in part]
        check_options(columns, roles + list(_DEMAND if "demands" in self.cls.fields else ()), "columns")
        self.tables: dict[str, Table] = {}
        self.arguments: dict[str, Any] = {}
        self.ids: dict[Hashable, int] = {}

    def _load(self, noun: str, source: Any, required: Iterable[str], optional: Iterable[str] = ()) -> Table:
        def headings(roles: Iterable[str]) -> dict[str, tuple[Hashable, ...]]:
            return {r: (self.columns[r],) if r in self.columns else (r, *_SYNONYMS.get(r, ())) for r in roles}

        required = [*required, *(role for role in optional if role in self.columns)]
        self.tables[noun] = load_table(source, noun, headings(required), headings(optional), self.encoding)
        return self.tables[noun]

    def read_edges(self, source: Any) -> None:
        table = self._load("edge", source, *self.edge_roles)
        self.ends = list(zip(table.labels("source"), table.labels("target"), strict=True))
        shared = self.layout.by_destination
        for i, heading in enumerate(table.headings):
            role, colon, label = str(heading).partition(":")
            is_one = colon and clean(role).casefold() == shared
            if is_one and table.roles.setdefault(f"{shared}:{clean(label)}", i) != i:
                raise InputError(f"{table.name}: two columns are named {heading!r}")
        by_destination = [role for role in table.roles if shared and role.partition(":")[0] == shared]
        if shared and not by_destination:
            raise InputError(f"{table.name}: no column is named {shared!r}, or '{shared}:' and a destination")
        self.arguments |= numeric_columns(table, [*self.layout.edge, *by_destination], self.decimal)
        self.arguments |= {key: table.marked(role) for role, key in self.layout.edge_marks if role in table}

    def read_nodes(self, source: Any, allow_isolated: bool) -> None:
        layout, table = self.layout, None
        if source is not None:
            table = self._load("node", source, *self.node_roles)
            for row, label in enumerate(table.labels("node")):
                if self.ids.setdefault(label, row) != row:
                    raise table.error(row, f"the node {label!r} is listed twice")
        listed = len(self.ids)
        touched: set[int] = set()
        for pair in self.ends:
            touched.update(self.ids.setdefault(label, len(self.ids)) for label in pair)
        if not self.ids:
            raise InputError(f"{self.tables['edge'].name}: there are no rows")
        _warn_of_lookalikes(self.ids, self.tables["edge"].name)
        if layout.node and not layout.sparse_nodes and listed < len(self.ids):
            raise InputError(f"the node {list(self.ids)[listed]!r} has no {layout.node[0]} in a node table")
        if table is None:
            return

        numbers = numeric_columns(table, [r for r in (*layout.node, "x", "y") if r in table], self.decimal)
        if "x" in numbers and "y" in numbers and listed == len(self.ids):
            self.arguments["coordinates"] = list(zip(numbers["x"], numbers["y"], strict=True))
        self.arguments |= {key: table.marked(role) for role, key in layout.node_marks if role in table}
        for role in layout.node:
            if role not in table:
                self._require_role(table, role)
                continue
            self.arguments[role] = numbers[role] + [0.0] * (len(self.ids) - listed)
            for row in () if allow_isolated else sorted(set(range(listed)) - touched):
                if not isinstance(numbers[role][row], int | float) or numbers[role][row]:
                    message = f"the node {table['node'][row]!r} has a {role}, but no edge names it"
                    raise table.error(
                        row, f"{message}; if that is meant, use allow_isolated=True or --allow-isolated"
                    )

    def _require_role(self, table: Table, role: str) -> None:
        """A node table without the problem's data is a slip, unless it marks terminals."""
        others = ", ".join(repr(h) for i, h in enumerate(table.headings) if i not in table.roles.values())
        message = f"{table.name}: no column is named {role!r}" + (f"; not used: {others}" if others else "")
        if not self.layout.sparse_nodes or (others and "terminal" not in table):
            raise InputError(
                f"{message}. Name the right one, as in columns={{{role!r}: NAME}} or --column {role}=NAME"
            )
        if others:
            logging.getLogger("arbopt").warning(message)

    def read_demands(self, source: Any) -> None:
        if (source is None) == ("demands" in self.cls.fields):
            raise InputError(
                f"a {self.kind} problem {'needs a' if source is None else 'takes no'} demand table"
            )
        if source is None:
            return
        table = self._load("demand", source, _DEMAND)
        amounts = numeric_columns(table, ["amount"], self.decimal)["amount"]
        self.arguments["demands"] = demands = []
        for row, (origin, destination) in enumerate(
            zip(table.labels("origin"), table.labels("destination"), strict=True)
        ):
            try:
                demands.append(
                    (self._node(origin, "origin"), self._node(destination, "destination"), amounts[row])
                )
            except InputError as error:
                raise table.error(row, error) from None

    def _node(self, label: Any, role: str) -> int:
        """A node by its label. A file's labels are text, so the number 7 also finds "7"."""
        if isinstance(label, str | int) and label not in self.ids and clean(str(label)) in self.ids:
            label = clean(str(label))
        return find_node(self.ids, label, role)

    def _gather_destinations(self, shared: str) -> None:
        """Turn the columns ``shared:LABEL`` into a mapping, in which a plain column serves the others."""
        by_text: dict[Hashable, int] = {str(label): node for label, node in self.ids.items()}
        own = {
            find_node(
                by_text, key.partition(":")[2], f"in the column {key!r}, the destination"
            ): self.arguments.pop(key)
            for key in list(self.arguments)
            if key.startswith(f"{shared}:")
        }
        if own:
            rest = [demand[1] for demand in self.arguments["demands"]] if shared in self.arguments else []
            self.arguments[shared] = dict.fromkeys(rest, self.arguments.get(shared)) | own

    def build(self, options: dict[str, Any]) -> Problem:
        layout, arguments, edge_table = self.layout, self.arguments, self.tables["edge"]
        if layout.by_destination:
            self._gather_destinations(layout.by_destination)
        parameters = inspect.signature(self.cls).parameters
        from_tables = {"edges", "arcs", "demands", *layout.edge, *layout.node, layout.by_destination}
        check_options(
            options, [*(key for key in self.cls.fields if key not in from_tables), "name"], self.kind
        )
        for key, value in options.items():
            if value is not None and key in layout.one_node:
                value = self._node(value, key)
            elif key in dict(layout.node_marks).values():
                labels = value if isinstance(value, Iterable) and not isinstance(value, str) else [value]
                value = arguments.get(key, []) + [
                    self._node(label, f"in {key}, the label") for label in labels
                ]
            arguments[key] = value
        for key in self.cls.fields:
            if (
                key not in (*arguments, "edges", "arcs")
                and parameters[key].default is inspect.Parameter.empty
            ):
                raise InputError(
                    f"a {self.kind} problem needs its {key}, as in {key}=VALUE or --set {key}=VALUE"
                )
        if edge_table.lines is not None:
            arguments.setdefault("name", Path(edge_table.name).name.partition(".")[0])
        try:
            return self.cls(
                [(self.ids[u], self.ids[v]) for u, v in self.ends], labels=list(self.ids), **arguments
            )
        except InputError as error:
            noun, row = faulty_item(error) or ("", 0)
            table = self.tables.get("edge" if noun == "arc" else noun)
            if table is None or row >= len(table):
                raise
            raise table.error(row, error) from None


def _warn_of_lookalikes(labels: Iterable[Hashable], where: str) -> None:
    """Labels that differ only in case, width, spacing or a final dot are two nodes, but seldom meant so."""
    seen: dict[str, Hashable] = {}
    for label in labels:
        key = " ".join(unicodedata.normalize("NFKC", str(label)).casefold().rstrip(".").split())
        if (other := seen.setdefault(key, label)) is not label:
            logging.getLogger("arbopt").warning("%s: %r and %r are read as two nodes", where, other, label)
            return
