import pytest

import arbopt as ao

figure = pytest.importorskip("matplotlib.figure")


def test_lanes_show_their_vehicles_and_whether_they_are_full():
    demands = [(0, 1, 12), (1, 0, 5)]
    problem = ao.InTreeDesign([(0, 1), (1, 0)], [1, 1], [4, 4], [1, 1], demands, max_vehicles=3)
    ax = ao.plotting.plot_solution(problem.solution([0, 1]), ax=figure.Figure().subplots(), labels=False)
    legend = [text.get_text() for text in ax.get_legend().get_texts()]
    assert legend == ["open arc, by load", "95% full or more", "vehicles", "destination"]
    assert sorted(text.get_text() for text in ax.texts) == ["2", "3"]
