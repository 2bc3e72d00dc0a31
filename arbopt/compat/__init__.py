"""Stand-ins for other packages' functions, so that a program can switch by changing an import."""

from arbopt.compat._networkx import steiner_tree
from arbopt.compat._pcst_fast import pcst_fast

__all__ = ["pcst_fast", "steiner_tree"]
