"""How low each reservoir may stand before air gets into the waterway."""

from functools import lru_cache

import numpy as np

from surgeward.hydraulics.arrays import Flags, Floats
from surgeward.hydraulics.network import Network
from surgeward.hydraulics.state import PlantState
from surgeward.hydraulics.steady import full_load

_TRICKLE = 1e-9
_MOST_GATE_LOSS = 3.0


def crown_at(network: Network, node: int) -> float:
    """Of the widest pipe there."""
    return float(network.elevations[node] + network.widest_bores[node] / 2)


def outflows(state: PlantState) -> Floats:
    """From each reservoir into the waterway."""
    network, flows = state.network, np.concatenate([state.pipe_flows, state.link_flows])
    leaving, entering = (np.bincount(nodes, flows, len(network.nodes)) for nodes in network.edge_ends.T)
    return np.asarray(leaving - entering, float)[: network.reservoir_count]


@lru_cache(maxsize=128)
def tailwaters(network: Network) -> Flags:
    """The reservoirs that take water at full load, unless they lie open to the high side of a unit or valve.

    One through which nothing flows then is judged by its level.
    """
    state, levels = full_load(network), np.array([reservoir.level for reservoir in network.plant.reservoirs])
    is_low = levels < (levels.min() + levels.max()) / 2
    if state is None:
        return np.asarray(is_low)
    falls = np.subtract(*state.heads[network.link_ends.T]) * (state.openings > 0)
    inlets = np.where(falls < 0, network.link_ends[:, 1], network.link_ends[:, 0])
    # A gate in a tailrace takes next to no head, and does not make its high side a headrace.
    takes_head = np.abs(falls) > min(_MOST_GATE_LOSS, 0.1 * np.abs(falls).max(initial=0.0))
    takes_head[: len(network.machines)] = True
    labels, leaving = network.joined_by((state.openings > 0) & ~takes_head), outflows(state)
    feeds = np.isin(labels[: network.reservoir_count], labels[inlets[takes_head]])
    return np.asarray(np.where(np.abs(leaving) > _TRICKLE, leaving < 0, is_low) & ~feeds)


@lru_cache(maxsize=128)
def least_levels(network: Network) -> dict[int, float]:
    """By reservoir. One that water may leave must cover the crown of its pipes, also of those behind its gates.

    A tailwater need only reach the axis. Below that a pipe ends in a free fall, which the model does not know.
    """
    loaded, levels = full_load(network), {}
    flows = loaded.link_flows if loaded else np.zeros(len(network.links))
    directed = np.where(
        flows[:, np.newaxis] < -_TRICKLE, network.link_ends[:, ::-1], network.link_ends
    ).tolist()
    for node, is_tailwater in enumerate(tailwaters(network).tolist()):
        if not is_tailwater:
            gated = [end for start, end in directed if start == node and end in network.junction_nodes]
            levels[node] = max(crown_at(network, each) for each in (node, *gated))
        elif node in network.pipe_ends:
            levels[node] = float(network.elevations[node])
    return levels
