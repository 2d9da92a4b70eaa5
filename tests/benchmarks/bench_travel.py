"""Travel tables beside NetworkX, on one thread. Both start from a graph that is already built."""

import networkx as nx
import numpy as np

from ersim.demo import generate_city
from ersim.model.city import positions
from ersim.travel.graph import RoadGraph
from ersim.travel.network import Network
from tests.benchmarks.timing import best_times_s


def compare(size, rounds):
    """Times from every station to every node."""
    city = generate_city(size)
    graph = RoadGraph(city.roads)
    network = Network(city.settings.travel, graph)
    reference = nx.DiGraph()
    for start, end, forward_s, backward_s, *_ in network.edges.tolist():
        for a, b, time_s in ((start, end, forward_s), (end, start, backward_s)):
            if time_s < reference.get_edge_data(a, b, {"weight": np.inf})["weight"]:
                reference.add_edge(a, b, weight=time_s)

    # NetworkX routes between nodes, so each station stands on the start of its street.
    bases = network.locate(positions(city.stations))
    bases["fraction"] = bases["off_road_m"] = 0
    drivable = np.flatnonzero(graph.on_main_network)
    nodes, first = np.unique(graph.start[drivable], return_index=True)
    sites = np.zeros(len(nodes), bases.dtype)
    sites["edge"] = drivable[first]

    def by_networkx():
        table_s = np.full((len(bases), len(graph.node_xy)), np.inf)
        for row, source in zip(table_s, graph.start[bases["edge"]].tolist(), strict=True):
            found_s = nx.single_source_dijkstra_path_length(reference, source)
            row[list(found_s)] = list(found_s.values())
        return table_s[:, nodes].T

    def by_ersim():
        network._outward_s.clear()
        return network.response_table_s(bases, sites)

    tables = {}
    by_ersim()
    best_s = best_times_s(
        rounds,
        ersim=lambda: tables.update(ersim=by_ersim()),
        networkx=lambda: tables.update(networkx=by_networkx()),
    )
    np.testing.assert_allclose(tables["ersim"], tables["networkx"], atol=0.01)
    print(
        f"{size}, {len(bases)} stations by {len(graph.node_xy):,} nodes: "
        f"ersim {best_s['ersim']:.3g} s, NetworkX {best_s['networkx']:.3g} s: "
        f"{best_s['networkx'] / best_s['ersim']:.0f} times (target 20)"
    )


def main():
    for size, rounds in (("town", 15), ("city", 3), ("metro", 1)):
        compare(size, rounds)


if __name__ == "__main__":
    main()
