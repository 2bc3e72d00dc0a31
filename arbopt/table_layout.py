"""How a problem is laid out in tables."""

from typing import NamedTuple


class TableLayout(NamedTuple):
    """Where a problem's constructor arguments come from. Those not named here are plain options."""

    #: Columns of numbers.
    edge: tuple[str, ...] = ()
    node: tuple[str, ...] = ()
    #: Columns of yes and no, each with the argument that lists the rows that say yes.
    edge_marks: tuple[tuple[str, str], ...] = ()
    node_marks: tuple[tuple[str, str], ...] = ()
    #: Options that name one node. An argument in `node_marks` is also an option that names several.
    one_node: tuple[str, ...] = ()
    #: Whether a node that the node table leaves out has the value 0.
    sparse_nodes: bool = False
    #: An edge column that may instead come once for each destination, as ``unit_cost:LABEL``.
    by_destination: str | None = None
    #: Columns of numbers that a table need not have, each with the value of an empty cell or unlisted node.
    #: Without the column, the argument is a plain option.
    optional_edge: tuple[tuple[str, float | None], ...] = ()
    optional_node: tuple[tuple[str, float | None], ...] = ()
    #: An argument that holds lists of nodes. A node table's column of that name says in which a node is.
    node_lists: str | None = None
