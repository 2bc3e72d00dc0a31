"""Problems from edge, node and demand tables. A problem's `TableLayout` says which columns it has."""

import difflib
import inspect
from collections.abc import Hashable, Iterable, Mapping
from numbers import Real
from pathlib import Path
from typing import Any

from arbopt._tables import check_options, flag
from arbopt.errors import InputError, faulty_item
from arbopt.formats.tabular import decimals, doubts
from arbopt.formats.tabular.headings import Wanted, key, naming_advice
from arbopt.formats.tabular.sources import Sources
from arbopt.formats.tabular.table import Table, clean, is_missing
from arbopt.formats.text import warn
from arbopt.problems.base import Problem
from arbopt.problems.interop import dropped_prizes, find_node
from arbopt.problems.limits import listed_groups
from arbopt.registry import problem_class, table_layout

_ENDS = ("source", "target")
_DEMAND = ("origin", "destination", "amount")
_POSITION = ("x", "y")


def read_tables(
    problem: str,
    edges: Any,
    nodes: Any = None,
    demands: Any = None,
    *,
    columns: Mapping[str, Hashable] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    header: bool = True,
    allow_isolated: bool = False,
    drop_absent: bool = False,
    undirected: bool = False,
    **options: Any,
) -> Problem:
    """Build a problem from tables.

    A table is a text file, a TNTP file, an .xlsx workbook (``"book.xlsx#Sheet"`` picks a sheet), a DataFrame
    or a mapping of columns. Its columns of data are named as the problem's arguments are. Whatever could
    change the problem, but is not used, is named in a warning on the logger ``arbopt``.

    Args:
        problem: The problem's name, such as ``"pcst"``.
        edges: The table with the columns ``source`` and ``target``, or a GraphML file. A workbook's other
            sheets, and a graph's nodes, serve as the other tables.
        nodes: The table with the column ``node``.
        demands: The table with the columns ``origin``, ``destination`` and ``amount``.
        columns: Your own heading for any of these names. With no header, a file's columns count from 1.
        encoding: The files' encoding, if it is not UTF-8 or UTF-16.
        decimal: The decimal mark, ``"."`` or ``","``, where the numbers do not tell.
        header: False if the tables start with data. Their columns are then taken in order.
        allow_isolated: Keep a node that has a prize or is a terminal, but that no edge names.
        drop_absent: Leave out such a node's prize, and say how many prizes and how much that was.
        undirected: Read each arc of a directed GraphML file as an undirected edge.
        **options: The problem's other arguments, with nodes given by label. One number in place of an edge
            column, such as ``cost=1``, holds for every edge.

    Returns:
        The problem, with the tables' labels.

    Raises:
        InputError: A table is damaged or ambiguous. The message names it and the line.

    Example:
        >>> roads = {"from": ["depot", "a"], "to": ["a", "b"], "length": [2, 9]}
        >>> towns = {"node": ["a", "b"], "prize": [5, 4]}
        >>> read_tables("pcst", roads, towns, columns={"cost": "length"}, root="depot").prize.tolist()
        [5.0, 4.0, 0.0]
    """
    if flag(allow_isolated, "allow_isolated") & flag(drop_absent, "drop_absent"):
        raise InputError("allow_isolated keeps the nodes that drop_absent leaves out; choose one")
    reader = _Reader(problem, dict(columns or {}), options)
    reader.load(Sources(encoding), edges, nodes, demands, flag(header, "header"))
    reader.require_direction(flag(undirected, "undirected"))
    reader.settle_numbers(decimal)
    reader.read_edges()
    reader.number_nodes(allow_isolated, drop_absent)
    reader.read_nodes()
    reader.read_demands()
    reader.read_options()
    return reader.build()


def _memberships(cell: Any) -> list[str]:
    """The names of the lists that a node is in. A cell separates several by semicolons."""
    if is_missing(cell):
        return []
    names = cell if isinstance(cell, list | tuple | set) else str(cell).split(";")
    return [name for name in (clean(str(name)) for name in names) if name]


class _Reader:
    """Gathers a constructor's arguments. Nodes are numbered as the node table, then the edges, name them."""

    def __init__(self, kind: str, columns: dict[str, Hashable], options: dict[str, Any]) -> None:
        self.kind, self.cls, self.layout = kind, problem_class(kind), table_layout(kind)
        self.columns, self.options = columns, options
        layout = self.layout
        #: The edge data that every such problem has, which an option may give in place of a column.
        self.edge_data = (*layout.edge, *filter(None, [layout.by_destination]))
        self.edge_numbers = (*self.edge_data, *dict(layout.optional_edge))
        self.node_numbers = (*layout.node, *dict(layout.optional_node))
        self.node_marks = (*dict(layout.node_marks), *(["root"] if "root" in layout.one_node else []))
        self.node_lists = tuple(filter(None, [layout.node_lists]))
        self.roles = [*_ENDS, *self.edge_numbers, *dict(layout.edge_marks)]
        self.roles += ["node", *self.node_numbers, *self.node_marks, *self.node_lists, *_POSITION]
        self.roles += _DEMAND if "demands" in self.cls.fields else ()
        check_options(columns, self.roles, "columns")
        from_tables = ("edges", "arcs", "demands", *layout.node)
        check_options(options, [*(name for name in self.cls.fields if name not in from_tables), "name"], kind)
        for name in columns.keys() & options.keys() - set(_ENDS):
            raise InputError(f"{name} is given both as a column and as an option")
        self.arguments: dict[str, Any] = {}
        self.ids: dict[Hashable, int] = {}

    def _wanted(self, noun: str, header: bool) -> Wanted:
        """An option takes the place of the column with its name."""
        layout, of_nodes = self.layout, (*self.node_numbers, *self.node_marks, *self.node_lists)
        labels, required, optional, in_order = {
            "edge": (_ENDS, layout.edge, (*self.edge_numbers, *dict(layout.edge_marks)), self.edge_data),
            "node": (("node",), (), (*of_nodes, *_POSITION), layout.node),
            "demand": (_DEMAND[:2], _DEMAND[2:], (), _DEMAND[2:]),
        }[noun]
        optional = tuple(role for role in optional if role not in required)
        marks = dict(layout.node_marks)  # which an option adds to
        given = [name for name, value in self.options.items() if value is not None and name not in marks]
        parts = (tuple(role for role in part if role not in given) for part in (required, optional, in_order))
        return Wanted(noun, labels, next(parts), next(parts), next(parts), self.columns, header)

    def load(self, sources: Sources, edges: Any, nodes: Any, demands: Any, header: bool) -> None:
        self.edges = sources.load(edges, self._wanted("edge", header))
        self.graph = sources.graph
        given = {"node": nodes} | ({"demand": demands} if "demands" in self.cls.fields else {})
        tables = {n: sources.load(s, self._wanted(n, header)) for n, s in given.items() if s is not None}
        for noun in [noun for noun in given if noun not in tables]:
            if (table := sources.beside_the_edges(self._wanted(noun, header))) is not None:
                tables[noun] = table
        sources.warn_of_unread_sheets()
        self.nodes, self.demands = tables.get("node"), tables.get("demand")
        if (self.demands is None) if "demand" in given else (demands is not None):
            raise InputError(
                f"a {self.kind} problem {'needs a' if demands is None else 'takes no'} demand table"
            )
        #: The node table, and then a graph's own nodes, whose attributes serve where that has no column.
        self.node_tables = [] if self.nodes is None else [self.nodes]
        if self.graph is not None:
            own = self.graph.node_table(self._wanted("node", header))
            for role in set() if self.nodes is None else self.nodes.roles.keys() - {"node"}:
                own.roles.pop(role, None)
            self.node_tables.append(own)
        self._find_destination_columns()
        for table in (self.edges, *self.node_tables):
            self._release_doubtful_marks(table)
        for role in self.columns:
            if not any(role in table for table in self._tables()):
                raise InputError(f"no table has the column {self.columns[role]!r}, which is named for {role}")
        if self.nodes is not None:
            self._require_node_data(self.nodes)
        for table in self._tables():
            doubts.warn_of_unused(
                table, [r for r in self.roles if r not in (*_ENDS, "node", *_POSITION)], self.kind
            )

    def _tables(self) -> list[Table]:
        return [self.edges, *self.node_tables, *([] if self.demands is None else [self.demands])]

    def _find_destination_columns(self) -> None:
        table, shared = self.edges, self.layout.by_destination
        if shared is None or shared in self.options:
            return
        for i, heading in enumerate(table.headings):
            role, colon, label = str(heading).partition(":")
            if colon and key(role) == shared and table.roles.setdefault(f"{shared}:{clean(label)}", i) != i:
                raise InputError(f"{table.name}: two columns are named {heading!r}")
        if not any(role.partition(":")[0] == shared for role in table.roles):
            raise InputError(
                f"{table.name}: no column is named {shared!r}, or '{shared}:' and a destination. "
                + naming_advice(shared)
            )

    def _release_doubtful_marks(self, table: Table) -> None:
        """A column ``terminals`` or ``root`` that is not one of yes and no means something else."""
        for role in (*self.node_marks, *dict(self.layout.edge_marks)):
            guessed = role in table and (role == "root" or key(table.heading(role)) != role)
            if guessed and role not in self.columns and not table.is_yes_or_no(role):
                del table.roles[role]

    def _require_node_data(self, table: Table) -> None:
        """A node table without the problem's data is a slip, unless it has something else to say."""
        others = ", ".join(repr(h) for i, h in enumerate(table.headings) if i not in table.roles.values())
        has_data = any(role in table for role in (*self.node_numbers, *self.node_marks, *self.node_lists))
        for role in self.layout.node:
            if not any(role in other for other in self.node_tables):
                message = f"{table.name}: no column is named {role!r}" + (
                    f"; not used: {others}" if others else ""
                )
                if not self.layout.sparse_nodes or (others and not has_data):
                    raise InputError(f"{message}. {naming_advice(role)}")
                if others:
                    warn(message)
        if len(table.headings) == 1 and (self.node_numbers or self.node_marks):
            roles = " or ".join(map(repr, (*self.node_numbers, *self.node_marks)))
            warn(f"{table.name}: it only lists nodes, and gives them nothing; that takes a column {roles}")

    def require_direction(self, undirected: bool) -> None:
        """A table's rows are edges or arcs as the problem has them, but a graph has its own direction."""
        if undirected and self.cls.directed:
            raise InputError(f"a {self.kind} problem has arcs, so it cannot be read as undirected")
        either = "directed" in self.cls.fields and self.options.get("structure") != "spanning-tree"
        if either and (undirected or self.graph is not None):
            self.options.setdefault(
                "directed", not undirected and self.graph is not None and self.graph.directed
            )
        elif self.graph is not None and self.graph.directed != self.cls.directed and not undirected:
            advice = (
                "write it with an arc each way, as G.to_directed() makes them"
                if self.cls.directed
                else "to make each arc an edge, use undirected=True or --undirected"
            )
            kind = "directed" if self.graph.directed else "undirected"
            raise InputError(
                f"{self.graph.name}: the graph is {kind}, and a {self.kind} problem's is not; {advice}"
            )

    def _number_roles(self, table: Table) -> list[str]:
        numeric = (*self.edge_numbers, *self.node_numbers, *_POSITION, "amount")
        return [role for role in table.roles if role.partition(":")[0] in numeric]

    def settle_numbers(self, decimal: str | None) -> None:
        decimals.settle_marks([(table, self._number_roles(table)) for table in self._tables()], decimal)

    def _numbers(self, table: Table, role: str) -> list[Any]:
        """A graph's node that lacks an attribute is like one that a node table leaves out."""
        is_graph = table is not self.nodes and table is not self.edges
        return decimals.numbers(table, role, self._unlisted() if is_graph else self._blanks())

    def _blanks(self) -> dict[str, Any]:
        return dict((*self.layout.optional_edge, *self.layout.optional_node))

    def _unlisted(self) -> dict[str, Any]:
        return self._blanks() | dict.fromkeys(self.layout.node if self.layout.sparse_nodes else (), 0.0)

    def read_edges(self) -> None:
        table = self.edges
        self.ends = list(zip(*map(table.labels, _ENDS), strict=True))
        self.arguments |= {role: self._numbers(table, role) for role in self._number_roles(table)}
        self.arguments |= {name: table.marked(role) for role, name in self.layout.edge_marks if role in table}

    def number_nodes(self, allow_isolated: bool, drop_absent: bool) -> None:
        touched = dict.fromkeys(label for pair in self.ends for label in pair)
        listed: dict[Hashable, None] = {}
        for table in self.node_tables:
            rows: dict[Hashable, int] = {}
            for row, label in enumerate(table.labels("node")):
                if rows.setdefault(label, row) != row:
                    raise table.error(row, f"the node {label!r} is listed twice")
            listed |= dict.fromkeys(rows)
        #: The nodes of the network. A graph may have some that no edge names.
        self.network = touched | dict.fromkeys(self.node_tables[-1].labels("node") if self.graph else ())
        doubts.warn_of_lookalikes(listed | touched, self.edges.name)
        if self.nodes is not None and not allow_isolated:
            self._judge_absent(self.nodes, drop_absent)
        kept = [label for label in listed | touched if not drop_absent or label in self.network]
        self.ids = {label: node for node, label in enumerate(kept)}
        if not self.ids:
            raise InputError(f"{self.edges.name}: there are no rows")
        self.doubts_isolated = not allow_isolated and bool(self.ends)

    def _judge_absent(self, table: Table, drop: bool) -> None:
        """A node that has data, but is not in the network, is most often a slip of the pen."""
        labels = table.labels("node")
        absent = {row for row, label in enumerate(labels) if label not in self.network}
        if not absent:
            return
        keep = "allow_isolated=True or --allow-isolated keeps it as a node without edges"
        for role in filter(table.__contains__, self.node_marks):
            for row in sorted(absent.intersection(table.marked(role))):
                message = f"the node {labels[row]!r} is marked as {role}, but no edge names it"
                raise table.error(row, f"{message}{self._guess(table, row)}. If that is meant, {keep}")
        for role in filter(table.__contains__, self.node_lists):
            for row in sorted(row for row in absent if _memberships(table[role][row])):
                message = f"the node {labels[row]!r} is in one of the {role}, but no edge names it"
                raise table.error(row, f"{message}{self._guess(table, row)}. If that is meant, {keep}")
        for role in filter(table.__contains__, self.node_numbers):
            values, nothing = self._numbers(table, role), self._blanks().get(role, 0)
            rows = [
                r for r in sorted(absent) if not isinstance(values[r], Real | None) or values[r] != nothing
            ]
            if rows and drop:
                warn(f"{table.name}: {dropped_prizes({labels[row]: values[row] for row in rows}, role)}")
            elif rows:
                others = f", nor {len(rows) - 1:,} more" if len(rows) > 1 else ""
                raise table.error(
                    rows[0],
                    f"the node {labels[rows[0]]!r} has a {role}, but no edge names it{others}"
                    f"{self._guess(table, rows[0])}. drop_absent=True or --drop-absent leaves such nodes "
                    f"out; {keep}, which may then be the answer by itself",
                )

    def _guess(self, table: Table, row: int) -> str:
        """What may have been meant by a label that is not in the network."""
        network = {str(label): label for label in self.network}
        for i in table.unused():
            if all(str(cell) in network for cell in table.cells[i]):
                return f"; the column {table.headings[i]!r} has the edges' labels (--column node=NAME)"
        near = difflib.get_close_matches(str(table["node"][row])[:100], network, 1)
        return f"; the nearest label is {network[near[0]]!r}" if near else ""

    def read_nodes(self) -> None:
        unlisted, found = self._unlisted(), {}
        for table in self.node_tables:
            nodes = [self.ids.get(label) for label in table.labels("node")]
            for role in self._number_roles(table):
                found[role] = dict(zip(nodes, self._numbers(table, role), strict=True))
            for role, name in self.layout.node_marks:
                if role in table:
                    self.arguments[name] = [nodes[row] for row in table.marked(role)]
            for role in filter(table.__contains__, self.node_lists):
                lists: dict[str, list[int | None]] = {}
                for node, cell in zip(nodes, table[role], strict=True):
                    for name in _memberships(cell):
                        lists.setdefault(name, []).append(node)
                self.arguments[role] = list(lists.values())
            if "root" in self.node_marks and "root" in table and (rows := table.marked("root")):
                if len(rows) > 1:
                    raise table.error(rows[1], "a second root")
                self.arguments["root"] = nodes[rows[0]]
        every = range(len(self.ids))
        if all(node in found.get(role, ()) for role in _POSITION for node in every):
            self.arguments["coordinates"] = [(found["x"][node], found["y"][node]) for node in every]
        for role in self.node_numbers:
            for label, node in () if role in unlisted else self.ids.items():
                if node not in found.get(role, ()):
                    raise InputError(f"the node {label!r} has no {role} in a node table")
            if role in found:
                self.arguments[role] = [found[role].get(node, unlisted.get(role)) for node in every]

    def read_demands(self) -> None:
        if (table := self.demands) is None:
            return
        self.arguments["demands"] = demands = []
        rows = zip(
            table.labels("origin"), table.labels("destination"), self._numbers(table, "amount"), strict=True
        )
        for row, (origin, destination, amount) in enumerate(rows):
            try:
                demands.append((self._node(origin, "origin"), self._node(destination, "destination"), amount))
            except InputError as error:
                raise table.error(row, error) from None

    def _node(self, label: Any, role: str) -> int:
        """A node by its label. A file's labels are text, so the number 7 also finds "7"."""
        if isinstance(label, str | Real) and label not in self.ids and clean(str(label)) in self.ids:
            label = clean(str(label))
        node = find_node(self.ids, label, role)
        if self.doubts_isolated and label not in self.network:
            warn(f"{role} {label!r} is in the node table, but no edge names it")
            self.network[label] = None  # once is enough
        return node

    def read_options(self) -> None:
        layout, arguments = self.layout, self.arguments
        for name, value in self.options.items():
            if name in dict(layout.node_marks).values():
                labels = value if isinstance(value, Iterable) and not isinstance(value, str) else [value]
                value = arguments.get(name, []) + [
                    self._node(label, f"in {name}, the label") for label in labels
                ]
            elif (
                name in dict(layout.edge_marks).values()
                and arguments.get(name)
                and isinstance(value, Iterable)
            ):
                value = [*arguments[name], *value]
            elif value is None and name in arguments:
                continue
            elif value is not None and name in layout.one_node:
                value = self._node(value, name)
            elif value is not None and name in self.node_lists:
                value = self._lists_of_nodes(name, value)
            elif isinstance(value, Mapping) and name in self.node_numbers:
                given = {self._node(label, f"in {name}, the label"): item for label, item in value.items()}
                value = [given.get(node, self._blanks()[name]) for node in range(len(self.ids))]
            elif isinstance(value, str) and name != "name" and decimals.is_doubtful(value):
                value = decimals.option_number(name, value, self._tables())
            if name in self.edge_data and isinstance(value, Real | str):
                value = [value] * len(self.ends)
            elif self._blanks().get(name) == 0 and isinstance(value, Real):
                value = [value] * len(self.ends if name in self.edge_numbers else self.ids)
            arguments[name] = value

    def _lists_of_nodes(self, name: str, lists: Any) -> list[list[int]]:
        """From lists of labels, or from text such as ``a,b;c,d``."""
        if isinstance(lists, str):
            lists = [members.split(",") for members in lists.split(";")]
        found = []
        for members in listed_groups(lists):
            if isinstance(members, str) or not isinstance(members, Iterable):
                raise InputError(f"each of the {name} must be a list of nodes, not {members!r:.60}")
            found.append([self._node(label, f"in {name}, the label") for label in members])
        return found

    def _gather_destinations(self, shared: str) -> None:
        """Turn the columns ``shared:LABEL`` into a mapping, in which a plain column serves the others."""
        by_text: dict[Hashable, int] = {str(label): node for label, node in self.ids.items()}
        own = {}
        for name in [name for name in self.arguments if name.startswith(f"{shared}:")]:
            node = find_node(by_text, name.partition(":")[2], f"in the column {name!r}, the destination")
            own[node] = self.arguments.pop(name)
        if own:
            rest = [demand[1] for demand in self.arguments["demands"]] if shared in self.arguments else []
            self.arguments[shared] = dict.fromkeys(rest, self.arguments.get(shared)) | own

    def build(self) -> Problem:
        arguments = self.arguments
        if self.layout.by_destination:
            self._gather_destinations(self.layout.by_destination)
        parameters = inspect.signature(self.cls).parameters
        for name in self.cls.fields:
            if (
                name not in (*arguments, "edges", "arcs")
                and parameters[name].default is inspect.Parameter.empty
            ):
                raise InputError(
                    f"a {self.kind} problem needs its {name}, as in {name}=VALUE or --set {name}=VALUE"
                )
        if self.graph is not None or self.edges.lines is not None:
            arguments.setdefault("name", Path(self.edges.name).name.partition(".")[0])
        try:
            return self.cls(
                [(self.ids[u], self.ids[v]) for u, v in self.ends], labels=list(self.ids), **arguments
            )
        except InputError as error:
            raise self._located(error) from None

    def _located(self, error: InputError) -> InputError:
        """A constructor's error, with the table and the line of the item at fault."""
        noun, row = faulty_item(error) or ("", 0)
        table = {"edge": self.edges, "arc": self.edges, "node": self.nodes, "demand": self.demands}.get(noun)
        if table is not None and noun == "node":
            nodes = [self.ids.get(label) for label in table.labels("node")]
            row = nodes.index(row) if row in nodes else len(table)
        return error if table is None or row >= len(table) else table.error(row, error)
