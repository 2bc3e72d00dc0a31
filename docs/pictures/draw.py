"""Draw the manual's pictures into this folder."""

from pathlib import Path

import numpy as np
from matplotlib import pyplot

import arbopt as ao

HERE = Path(__file__).parent
EXAMPLES = HERE.parents[1] / "examples"


def save(name: str, problem: ao.Problem, size: tuple[float, float] = (6.4, 4.4)) -> None:
    figure, ax = pyplot.subplots(figsize=size, layout="constrained")
    ao.plotting.plot_solution(ao.solve(problem.replace(name="")).solution, ax=ax, labels=problem.n_nodes < 15)
    figure.savefig(HERE / f"{name}.png", dpi=110, metadata={"Software": None})


def wide_region() -> ao.PrizeCollectingSteiner:
    """A strip of a random planar graph, to fit the head of the README."""
    graph = ao.generate("pcst", nodes=600, max_prize=330, seed=3)
    height = graph.coordinates[:, 1] / graph.coordinates[:, 1].max()
    strip = graph.to_networkx().subgraph(((height > 0.3) & (height < 0.6)).nonzero()[0].tolist())
    return ao.PrizeCollectingSteiner.from_networkx(strip)


def parcels() -> ao.InTreeDesign:
    """Ten towns that send to two of them, over the lanes of up to 330 km."""
    towns = [
        "Hamburg",
        "Munich",
        "Bremen",
        "Berlin",
        "Hanover",
        "Leipzig",
        "Cologne",
        "Frankfurt",
        "Nuremberg",
        "Stuttgart",
    ]
    east = [280, 390, 195, 510, 260, 440, 70, 190, 355, 225]
    place = np.column_stack((east, [620, 20, 570, 510, 490, 380, 330, 240, 165, 90]))
    distance = np.linalg.norm(place[:, None] - place, axis=2).round()
    arcs = np.argwhere((distance > 0) & (distance < 330))
    km = distance[tuple(arcs.T)]
    demands = [(town, hub, 2 + (3 * town + hub) % 7) for town in range(10) for hub in (0, 1)]
    drawn = {"labels": towns, "coordinates": place}
    return ao.InTreeDesign(arcs, 5 * km, np.full(len(km), 12), km // 5, demands, max_vehicles=4, **drawn)


save("network", wide_region(), (8, 2.8))
tables = [EXAMPLES / "tables" / name for name in ("roads.csv", "sites.csv")]
save("tutorial", ao.read_tables("pcst", *tables, columns={"cost": "length"}, root="Exchange"), (6.4, 3.8))
save("pcst", ao.read(EXAMPLES / "pcst-planar.json"))
save("mwcs", ao.read(EXAMPLES / "mwcs-planar.json"))
save("arborescence", ao.read(EXAMPLES / "arborescence-dag.json"))
save("variants", ao.read(EXAMPLES / "pcst-planar.json").replace(max_trees=3, max_degree=2))
save("timecost", ao.read(EXAMPLES / "timecost-planar.json"))
save("intree", parcels(), (6.4, 5.4))

route = ao.read(EXAMPLES / "chance-path.json").replace(name="")
figure, (left, right) = pyplot.subplots(1, 2, figsize=(9, 3.8), layout="constrained")
ao.plotting.plot_solution(ao.solve(route).solution, ax=left)
ao.plotting.plot_hull(ao.frontier(route), ax=right)
figure.savefig(HERE / "chance.png", dpi=100, metadata={"Software": None})
