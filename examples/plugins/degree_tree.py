"""A problem of one's own: the cheapest spanning tree in which no node has more than `max_degree` edges."""

import networkx as nx
import numpy as np

import arbopt as ao


class DegreeTree(ao.Problem):
    kind = "degree-tree"
    edge_data = ("cost",)

    def __init__(self, edges, cost, max_degree=2, *, nodes=None, labels=None, coordinates=None, name=""):
        graph = {"nodes": nodes, "labels": labels, "coordinates": coordinates, "name": name}
        super().__init__(edges, cost=cost, max_degree=max_degree, **graph)

    def evaluate(self, solution):
        tree = nx.empty_graph(self.n_nodes, nx.MultiGraph)
        tree.add_edges_from(self.edges[solution.edge_ids].tolist())
        if not nx.is_tree(tree):
            raise ao.InvalidSolutionError("the edges are no spanning tree")
        for node, degree in tree.degree:
            if degree > self.max_degree:
                raise ao.InvalidSolutionError(f"{self.node_name(node)} has {degree} edges")
        return self.cost[solution.edge_ids].sum()


def flow(problem):
    """Node 0 sends a unit to every other node, along the chosen edges."""
    n, (u, v) = problem.n_nodes, problem.edges.T
    model = ao.Model("flow")
    x = model.add_variables("edge", problem.n_edges, binary=True, cost=problem.cost)
    sent = model.add_variables("flow", problem.n_edges, lower=-n)
    model.add_constraint(x.sum() == n - 1)
    model.add_constraint(x.sum_by(u, n) + x.sum_by(v, n) <= problem.max_degree)
    model.add_constraint((sent.sum_by(v, n) - sent.sum_by(u, n))[1:] == 1)
    model.add_constraint(sent <= n * x)
    model.add_constraint(sent >= -n * x)
    return model.bind(problem, lambda point: problem.solution(np.flatnonzero(point[x] > 0.5)))


def greedy(problem, run):
    """Kruskal's algorithm, passing over the edges at full nodes."""
    parts, degree, chosen = nx.utils.UnionFind(), np.zeros(problem.n_nodes), []
    for edge in np.argsort(problem.cost):
        u, v = problem.edges[edge]
        if parts[u] != parts[v] and max(degree[u], degree[v]) < problem.max_degree:
            parts.union(u, v)
            degree[[u, v]] += 1
            chosen.append(edge)
    if len(chosen) == problem.n_nodes - 1:
        run.offer(problem.solution(chosen))


def generate(rng, *, nodes=7, max_degree=2):
    edges = list(nx.complete_graph(nodes).edges)
    return DegreeTree(edges, rng.integers(1, 100, len(edges)), max_degree)


ao.register_problem(DegreeTree, generator=generate)
ao.register_formulation("degree-tree", "flow", flow, summary="single-commodity flow")
ao.register_method("degree-tree", "greedy", greedy, summary="Kruskal's algorithm within the degrees")
