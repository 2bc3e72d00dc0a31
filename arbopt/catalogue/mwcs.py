"""The maximum-weight connected subgraph."""

from arbopt.registry import register_formulation, register_method, register_problem
from arbopt.table_layout import TableLayout


def register() -> None:
    register_problem(
        "arbopt.problems.mwcs:MaxWeightSubgraph",
        kind="mwcs",
        generator="arbopt.generators.mwcs:generate",
        table=TableLayout(node=("weight",)),
    )
    register_method(
        "mwcs",
        "exact",
        "arbopt.engines.steiner.methods:exact",
        summary="reductions, dual ascent and branching",
        exact=True,
    )
    register_method(
        "mwcs",
        "heuristic",
        "arbopt.engines.steiner.methods:heuristic",
        summary="constructions, local search and recombination",
    )
    register_formulation(
        "mwcs", "directed-cut", "arbopt.models.mwcs:directed_cut", summary="arcs and directed cuts"
    )
    register_formulation(
        "mwcs", "flow", "arbopt.models.mwcs:flow", summary="single-commodity flow; compact, for export"
    )
