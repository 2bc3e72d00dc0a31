"""Small built models with random additions, and their optima by enumeration."""

import itertools
from contextlib import suppress

import numpy as np

import arbopt as ao

FORMULATIONS = {
    "pcst": ("directed-cut", "directed-cut", "cut", "flow"),
    "mwcs": ("directed-cut", "flow"),
    "arborescence": ("directed-cut", "flow"),
    "timecost": ("subtour", "flow"),
}


def random_problem(kind, rng):
    n = int(rng.integers(1, 8))
    m = int(rng.integers(n - 1, min(2 * n, 10) + 1))
    edges = [(int(rng.integers(v)), v) for v in range(1, n)] if rng.random() < 0.9 else []
    edges = np.array(edges + [tuple(rng.integers(n, size=2)) for _ in range(m - len(edges))], int).reshape(
        -1, 2
    )
    unit = rng.choice([1, 1, 0.25, 0.137, 1000])

    def numbers(size, low=0, high=9):
        return rng.integers(low, high, size) * unit

    terminals = np.flatnonzero(rng.random(n) < rng.choice([0, 0, 0.3]))
    if kind == "pcst":
        prize = numbers(n, 0, 15) * (rng.random(n) < 0.7)
        return ao.PrizeCollectingSteiner(edges, numbers(m), prize, terminals=terminals)
    if kind == "mwcs":
        return ao.MaxWeightSubgraph(edges, numbers(n, -6))
    if kind == "arborescence":
        required = np.flatnonzero(rng.random(m) < 0.05)
        return ao.RootedArborescence(
            edges, numbers(m, -8, 6), 0, terminals=terminals, required_arcs=required, nodes=n
        )
    cost, time = numbers(m), numbers(m)
    budget = unit * float(rng.integers(2 * n, 8 * n))
    return ao.TimeCostTree(edges, time + numbers(m), cost, time, cost + numbers(m), budget, nodes=n)


class Case:
    """A model over z = (edges, nodes, two integers, one continuous variable), kept also as plain arrays."""

    def __init__(self, kind, seed):
        rng = self.rng = np.random.default_rng([seed, list(FORMULATIONS).index(kind)])
        problem = self.problem = random_problem(kind, rng)
        model = self.model = ao.build(problem, str(rng.choice(FORMULATIONS[kind])))
        n, m = problem.n_nodes, problem.n_edges
        self.size, self.rows, self.sign = m + n + 3, [], -1 if problem.sense == "max" else 1
        self.blocks = [(model.variables["edge"], slice(m))]
        if kind != "timecost":
            self.blocks.append((model.variables["node"], slice(m, m + n)))
        self.extra_cost, self.keeps_objective, self.upper = np.zeros(self.size), True, np.zeros(3)
        self.usable = np.arange(self.size) < (m if kind == "timecost" else m + n)
        if rng.random() < 0.5:
            self._add_variables()
        for _ in range(rng.integers(4)):
            self._add_rows()
        if rng.random() < 0.3:
            self._set_objective()

    def expression(self, weights):
        return sum(block @ weights[part] for block, part in self.blocks)

    def _add_variables(self):
        rng, model = self.rng, self.model
        self.upper, self.usable[-3:] = np.array([1, 2, 2.5]), True
        cost = self.extra_cost[-3:] = self.sign * rng.integers(-2, 6, 3)
        whole = model.add_variables("whole", 2, upper=self.upper[:2], integer=True, cost=cost[:2])
        real = model.add_variables("real", 1, upper=self.upper[2], cost=cost[2:])
        self.blocks += [(whole, slice(-3, -1)), (real, slice(-1, None))]

    def _add_rows(self):
        rng, problem = self.rng, self.problem
        n, m, shape = problem.n_nodes, problem.n_edges, rng.choice(["any", "any", "sum", "degree", "pair"])
        weights, sense = np.zeros(self.size), rng.choice(["<=", "<=", "<=", ">=", ">=", "=="])
        if shape == "degree":
            switch = rng.integers(4) * self.usable[-1]
            for v in np.flatnonzero(rng.random(n) < 0.8):
                weights = np.zeros(self.size)
                weights[:m], weights[-3 + rng.integers(2)] = (problem.edges == v).sum(axis=1), -switch
                self._state(weights, "<=", rng.integers(1, 3), "row")
            return
        if shape == "sum":
            part = slice(m) if rng.random() < 0.6 else slice(m, m + n)
            weights[part] = rng.integers(1, rng.choice([2, 6]), len(weights[part]))
            weights[-3:] = -rng.integers(3, size=3) * (rng.random() < 0.5)
        elif shape == "pair":
            weights[rng.integers(m + n, size=rng.integers(1, 3))] = 1
        else:
            weights = (
                rng.integers(-3, 5, self.size) * (rng.random(self.size) < 0.5) * rng.choice([1, 0.5, 0.3])
            )
        weights = weights * self.usable
        side = np.round(rng.uniform(0, 0.8) * weights.sum(), 0 if sense == "==" else rng.integers(2))
        self._state(weights, sense, side, rng.choice(["row", "row", "row", "lazy", "whole"]))

    def _state(self, weights, sense, side, how):
        left = self.expression(weights)
        row = left <= side if sense == "<=" else left >= side if sense == ">=" else left == side
        if how == "row":
            self.model.add_constraint(row)
        else:
            self.model.add_separator(lambda point: row, fractional=how == "lazy")
        self.rows += [
            (factor * weights, factor * side) for factor in {"<=": [1], ">=": [-1], "==": [1, -1]}[sense]
        ]

    def _set_objective(self):
        rng, model = self.rng, self.model
        weights = rng.integers(-5, 6, self.size) * self.usable * (rng.random(self.size) < 0.7)
        if rng.random() < 0.5:
            self.extra_cost += weights
            model.set_objective(model.objective + self.expression(weights), sense=self.problem.sense)
        else:
            self.extra_cost, self.keeps_objective, self.sign = weights, False, rng.choice([1, -1])
            model.set_objective(self.expression(weights), sense="min" if self.sign > 0 else "max")

    def trees(self):
        """Each solution of the problem that is a tree, as its part of z and its objective."""
        problem, n = self.problem, self.problem.n_nodes
        sizes = [n - 1] if problem.kind == "timecost" else range(n)
        candidates = [
            (e, None) for k in sizes for e in itertools.combinations(range(problem.n_edges), k) if k
        ]
        for edges, nodes in candidates + [((), [v]) for v in range(n)]:
            if len(edges) and len(set(problem.edges[list(edges)].ravel())) != len(edges) + 1:
                continue
            with suppress(ao.InvalidSolutionError):
                solution = problem.solution(list(edges), nodes)
                value, z = ao.check(problem, solution), np.zeros(self.size)
                z[solution.edge_ids] = z[problem.n_edges + solution.node_ids] = 1
                yield z, value

    def optimum(self):
        """None if there is no feasible point. The continuous variable goes to an end of its range."""
        matrix = np.array([weights for weights, _ in self.rows]).reshape(-1, self.size)
        side, slope, values = np.array([side for _, side in self.rows]), matrix[:, -1], []
        wholes = list(itertools.product(*(range(int(most) + 1) for most in self.upper[:2])))
        for (z, own), whole in itertools.product(self.trees(), wholes):
            z[-3:] = *whole, 0
            room = side - matrix @ z
            low = (room[slope < 0] / slope[slope < 0]).max(initial=0)
            high = (room[slope > 0] / slope[slope > 0]).min(initial=self.upper[2])
            if (room[slope == 0] >= -1e-9).all() and low <= high + 1e-9:
                fixed = own * self.keeps_objective + self.extra_cost @ z
                values += [self.sign * (fixed + self.extra_cost[-1] * real) for real in (low, high)]
        return self.sign * min(values) if values else None


def assert_agrees(result, optimum, sign):
    if optimum is None:
        assert result.status == "infeasible"
        return
    slack = 1e-5 + 1e-8 * abs(optimum)
    assert result.status == "optimal"
    assert abs(result.objective - optimum) <= slack
    assert all(point.bound is None or sign * (point.bound - optimum) <= slack for point in result.trace)
