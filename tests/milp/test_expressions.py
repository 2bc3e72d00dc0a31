"""Shapes, numpy and pandas, labels, printing, and other tools' names."""

import subprocess
import sys

import networkx as nx
import numpy as np
import pandas as pd
import pyscipopt
import pytest
from scipy import sparse

import arbopt as ao

VALUES = np.array([[1.0, 2, 3, 5], [8, 13, 21, 34], [-1, 0, 4, 7]])
COST = np.array([2.0, -1, 0.5, 3])


@pytest.fixture(scope="module")
def fixed():
    model = ao.Model()
    z = model.add_variables("z", (3, 4), lower=VALUES, upper=VALUES)
    return z, model.relax()


@pytest.mark.parametrize(
    "formula",
    [
        lambda z: z[1, 2] - z[-1, 0],
        lambda z: z[1],
        lambda z: z[:, [3, 0]] + z[..., :2],
        lambda z: z[VALUES > 4],
        lambda z: z[[0, 2], [1, 3]],
        lambda z: z.sum(axis=0) * COST,
        lambda z: (z + 1).sum(axis=-1, keepdims=True) - z,
        lambda z: z.sum(axis=(0, 1)),
        lambda z: z[0][None, :] + z[:, 0][:, None] / 2,
        lambda z: z.T * [1, 2, 3] + 1,
        lambda z: z.reshape(2, 6)[1] + z.ravel()[:6],
        lambda z: (z + 1) @ COST,
        lambda z: COST[:3] @ (z + 1),
        lambda z: VALUES.T @ (z + 1),
        lambda z: (z + 1) @ VALUES.T,
        lambda z: sparse.csr_array(VALUES.T) @ z,
        lambda z: sparse.csr_matrix(VALUES).dot(z[0]),
        lambda z: np.dot(COST, z[0]).sum(),
        lambda z: np.dot(z, COST) + np.dot(VALUES, z[1]) + np.dot(2, z[:, 0]),
        lambda z: COST.dot(z[0]) + np.inner(COST, z[1]) + np.vdot(VALUES, z),
        lambda z: VALUES.dot(z[0]).sum(),
        lambda z: np.sum(z) + np.sum(z * VALUES, axis=0) + np.mean(z, axis=0),
        lambda z: np.sum([z[0, 0], z[1, 1]]) + np.trace(z),
        lambda z: np.concatenate([z[0], [7], z[:, 1]]),
        lambda z: np.vstack([z, np.roll(z[0], 1)]) + np.stack([z[0]] * 4, axis=1),
        lambda z: z[0, :2] + [z[1, 1], 3],
        lambda z: pd.Series(COST) @ z[0] + z[1] @ pd.Series(COST),
        lambda z: pd.DataFrame(VALUES) @ z[0] + pd.DataFrame(VALUES).dot(z[1]),
        lambda z: pd.Series(COST) * z[0] - pd.Series(COST),
    ],
)
def test_arrays_of_expressions_compute_as_numpy_does(fixed, formula):
    z, result = fixed
    expected, expression = np.asarray(formula(VALUES)), formula(z)
    assert expression.shape == expected.shape
    assert result.value(expression) == pytest.approx(expected)
    assert len(expression <= expected) == expected.size


@pytest.mark.parametrize("function", [np.max, np.cumsum, np.prod, np.sort, lambda x: np.where(COST, x, 0)])
def test_other_numpy_functions_are_refused(fixed, function):
    with pytest.raises(ao.InputError, match="does not take expressions"):
        function(fixed[0][0])


def test_pandas_may_be_imported_after_the_variables_are_made():
    code = (
        "import arbopt as ao; x = ao.Model().add_variables('x', 2); import pandas as pd\n"
        "print(pd.Series([2, 3]) @ x, pd.Series([2, 3]) @ pd.Series([1, 1]))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "2 x[0] + 3 x[1] 5\n"


def test_a_table_goes_by_label_where_it_has_the_variables_labels():
    x = ao.Model().add_variables("x", 2, labels=["a", "b"])
    cost = pd.Series({"b": 5, "a": 2})
    for product in (cost @ x, x @ cost, (cost * x).sum(), (cost.to_frame().T @ x)[0]):
        assert repr(product) == "2 x['a'] + 5 x['b']"
    with pytest.raises(ao.InputError, match="some of the labels"):
        pd.Series({"b": 5, "c": 2}) @ x


def towns():
    graph = nx.MultiGraph()
    graph.add_nodes_from([("depot", {"prize": 9}), ("São Paulo", {"prize": 9}), ("São-Paulo", {"prize": 9})])
    graph.add_edge("depot", "São Paulo", "rail", cost=1)
    graph.add_edge("depot", "São Paulo", "road", cost=2)
    graph.add_edge("São Paulo", "São-Paulo", cost=3)
    return ao.PrizeCollectingSteiner.from_networkx(graph, cost="cost", prize="prize")


@pytest.mark.parametrize("formulation", ["directed-cut", "cut", "flow"])
def test_a_built_model_has_the_problems_labels(formulation):
    model = ao.build(towns(), formulation)
    x, y = model.variables["edge"], model.variables["node"]
    model.add_constraint(x.loc["São Paulo", "depot", "rail"] == 0)
    result = model.solve(solver="highs")
    assert result.value(y.loc["depot"]) == 1 and result.value(y[1:].loc[["São-Paulo"]]).tolist() == [1]
    assert result.by_label(x * towns().cost) == {
        ("depot", "São Paulo", "rail"): 0,
        ("depot", "São Paulo", "road"): 2,
        ("São Paulo", "São-Paulo"): 3,
    }
    for key, message in ((("depot", "São Paulo"), "'rail', 'road'"), ("depot", r"as \(u, v\)")):
        with pytest.raises(ao.InputError, match=message):
            x.loc[key]
    with pytest.raises(ao.InputError, match="not in this part"):
        y[1:].loc["depot"]
    with pytest.raises(ao.InputError, match=r"use \.loc"):
        y["depot"]


def test_edge_id():
    assert towns().edge_id("São Paulo", "depot", "road") == 1
    arcs = ao.RootedArborescence([(0, 1), (1, 0), (1, 2), (1, 2)], [1, 1, 1, 1], 0)
    assert [arcs.edge_id(0, 1), arcs.edge_id(1, 0), arcs.edge_id(1, 2, key=3)] == [0, 1, 3]
    for name, message in (((2, 1), "no arc"), ((1, 2), "needs a key"), ((0, 1, 7), "no key"), ((0, 9), "9")):
        with pytest.raises(ao.InputError, match=message):
            arcs.edge_id(*name)


def test_labels_along_several_axes():
    model = ao.Model()
    z = model.add_variables("z", (3, 4), lower=VALUES, upper=VALUES, labels=["abc", range(10, 14)])
    result = model.relax()
    assert result.value(z.loc["b", 12]) == 21 and result.value(z.loc[["c", "a"], 13]).tolist() == [7, 5]
    assert result.by_label(z.sum(axis=1)) == {"a": 11, "b": 76, "c": 10}
    assert result.by_label(z.loc[:, 10]) == {("a", 10): 1, ("b", 10): 8, ("c", 10): -1}
    with pytest.raises(ao.InputError, match="distinct"):
        model.add_variables("w", 2, labels=["a", "a"])


@pytest.mark.parametrize("suffix", ["lp", "mps"])
def test_exported_labels_are_safe_and_distinct(suffix, tmp_path):
    model, path = ao.build(towns(), "flow"), tmp_path / f"model.{suffix}"
    model.add_variables("z", (2, 2), upper=1, cost=-1, labels=[["e1 <= 2", "x" * 300], ["東", "西"]])
    model.write(path, labels=True)
    other = pyscipopt.Model()
    other.hideOutput()
    other.readProblem(str(path))
    names = {variable.name for variable in other.getVars()} - {"constant"}
    assert {"node_depot", "node_Sao_Paulo", "edge_depot_Sao_Paulo_rail"} <= names
    assert len(names) == len(model.to_pulp(labels=True).variables()) == 28
    other.optimize()
    assert other.getObjVal() == pytest.approx(0)


def test_rows_and_expressions_print_as_written():
    model = ao.Model()
    x, y = model.add_variables("x", 30), model.add_variables("y", 2, labels=["a", ("b", 1)])
    assert repr(2 * x[0] - x[1] + x[0] + 0.5 * y[1] + 1 <= 7) == "3 x[0] - x[1] + 0.5 y['b', 1] + 1 <= 7"
    assert repr(y >= [1, 2]) == "Constraint of 2 rows\n  'a': y['a'] >= 1\n  ('b', 1): y['b', 1] >= 2"
    assert repr(x.sum()).endswith("x[9] + ... (19 more) + x[29]") and len(repr(x).splitlines()) == 11
    assert repr(x[:0].sum()) == "0"


@pytest.mark.parametrize(
    ("whose", "name", "ours"),
    [
        *(("x", name, "set_bounds") for name in ("ub", "UB", "lb", "upBound", "lowBound", "upper")),
        ("x", "Start", "set_start"),
        ("x", "vtype", "add_variables"),
        ("row", "RHS", "set_rhs"),
        *(("model", name, "set_objective") for name in ("sense", "ModelSense", "objective")),
        ("model", "max_mip_gap", r"solve\(gap="),
        ("model", "time_limit", r"solve\(time_limit="),
    ],
)
def test_other_tools_settings_are_refused_with_ours(whose, name, ours):
    model = ao.Model()
    x = model.add_variables("x", 2)
    target = {"x": x[0], "model": model, "row": x <= 1}[whose]
    with pytest.raises(ao.InputError, match=ours):
        setattr(target, name, 0)
    target.note, target._ub = "mine", 3
    assert (target.note, target._ub, hasattr(target, "Params")) == ("mine", 3, False)
