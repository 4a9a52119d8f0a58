"""Where valves stand when no state or tag says.

A valve on a unit's own way from headwater to tailwater must be open for the unit to run. Any other is a side valve,
such as a bypass or an outlet, and only `normal_pct` can tell its position. In a plant without units, the valves are
what runs, so all are open.
"""

from functools import lru_cache

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from surgeward.hydraulics.network import Network

_PIPE_RESISTANCE = 1e-15
_UNIT_RESISTANCE = 1e9


@lru_cache(maxsize=128)
def normal_openings(network: Network) -> dict[str, float]:
    """By valve. An undetermined one is shut."""
    undetermined = undetermined_valves(network)
    return {
        valve.id: float(valve.id not in undetermined) if valve.normal is None else valve.normal
        for valve in network.plant.valves
    }


@lru_cache(maxsize=128)
def undetermined_valves(network: Network) -> tuple[str, ...]:
    """The side valves without `normal_pct`."""
    plant = network.plant
    unstated = [valve.id for valve in plant.valves if valve.normal is None and valve.guards is None]
    if not (unstated and plant.units):
        return ()
    in_line = {edge for unit in range(len(plant.units)) for edge in _way_of(network, unit)}
    return tuple(valve for valve in unstated if valve not in in_line)


def _way_of(network: Network, unit: int) -> list[str]:
    """The edges of least resistance from the unit's inlet to its headwater, and from its outlet to its tailwater."""
    levels = np.array([reservoir.level for reservoir in network.plant.reservoirs])
    fall = 0.5 * min(network.plant.units[unit].rated_head, float(np.ptp(levels)))
    steps = _steps(network, unit)
    graph = csr_array(
        ([resistance for resistance, _ in steps.values()], np.array(list(steps), np.int32).T),
        shape=(len(network.nodes),) * 2,
    )
    way = []
    for start, is_goal in zip(
        network.link_ends[unit], (levels >= levels.min() + fall, levels <= levels.max() - fall), strict=True
    ):
        distances, before = dijkstra(graph, indices=start, return_predecessors=True)
        goals = np.flatnonzero(is_goal)
        node = int(goals[distances[goals].argmin()])
        while before[node] >= 0:
            way.append(steps[int(before[node]), node][1])
            node = int(before[node])
    return way


def _steps(network: Network, unit: int) -> dict[tuple[int, int], tuple[float, str]]:
    """From node to node, the least resistance and the edge that has it. No way leads through a reservoir."""
    plant, steps = network.plant, dict[tuple[int, int], tuple[float, str]]()
    resistances = {pipe.id: _PIPE_RESISTANCE for pipe in plant.pipes}
    resistances |= {other.id: _UNIT_RESISTANCE for other in plant.units if other is not plant.units[unit]}
    for valve in plant.valves:
        if valve.normal != 0:
            resistances[valve.id] = network.charts[network.link_index[valve.id]].unit_flows.max() ** -2
    for edge, ends in zip(plant.edges, network.edge_ends.tolist(), strict=True):
        for start, end in (ends, ends[::-1]) if edge.id in resistances else ():
            step = resistances[edge.id], edge.id
            if start >= network.reservoir_count:
                steps[start, end] = min(step, steps.get((start, end), step))
    return steps
