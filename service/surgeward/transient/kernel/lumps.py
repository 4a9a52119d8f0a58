"""A stretch of pipe that a wave crosses in less than a step, with all its inertia I and its storage C.

The box scheme: I·dQ/dt = fall − loss for the mean flow, and C·dH/dt = inflow − outflow for the mean head. The end of
a step counts with the weight θ, and its beginning with 1 − θ.
"""

from surgeward.transient.kernel.lanes import compiled, lane_count, store
from surgeward.transient.kernel.records import Block, Lump
from surgeward.transient.kernel.rows import row


@compiled
def linearise_lump(lump: Lump) -> None:
    """The mean flow is free_flow + conductance · fall, and storing · (mean head − resting_head) is stored."""
    resistance = lump.quadratic_friction * abs(lump.flow)
    lump.conductance = 1 / (lump.inertia + lump.linear_friction + 2 * resistance)
    lump.free_flow = lump.conductance * ((lump.inertia + resistance) * lump.flow + lump.carried * lump.push)


@compiled
def lump_flows(block: Block, lump: Lump) -> tuple[float, float]:
    """The mean flow, and the flow that is stored, at the nodes' present heads."""
    upstream, downstream = row(block.nodes, lump.upstream).head, row(block.nodes, lump.downstream).head
    stored = lump.storing * (0.5 * (upstream + downstream) - lump.resting_head)
    return lump.free_flow + lump.conductance * (upstream - downstream), stored


@compiled
def advance_lumps(block: Block) -> None:
    """Keep what the next step needs, and give each end the wave that arrives there."""
    clock = row(block.clock, 0)
    width = lane_count(clock.end)
    for index in range(len(block.lumps)):
        lump = row(block.lumps, index)
        upstream, downstream = row(block.nodes, lump.upstream).head, row(block.nodes, lump.downstream).head
        flow, stored = lump_flows(block, lump)
        lump.push = lump.inertia * (flow - lump.flow) - lump.carried * lump.push
        lump.flow, head = flow, 0.5 * (upstream + downstream)
        lump.resting_head = head + lump.carried * (head - lump.resting_head)
        first, half = lump.first_point * width, 0.5 * lump.impedance
        store(block.backward, clock.backward_start + first, 0.5 * upstream - half * (flow + 0.5 * stored))
        store(
            block.forward,
            clock.forward_start + first + width,
            0.5 * downstream + half * (flow - 0.5 * stored),
        )
