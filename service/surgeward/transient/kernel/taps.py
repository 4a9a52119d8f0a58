"""The junctions that lie between two points of a line."""

from surgeward.transient.kernel.extremes import track
from surgeward.transient.kernel.lanes import compiled, lane_count, load
from surgeward.transient.kernel.records import Block
from surgeward.transient.kernel.rows import row


@compiled
def read_taps(block: Block) -> None:
    """Across a reach, the head changes with the inertia and the loss, and the flow with the storage."""
    clock = row(block.clock, 0)
    width, like = lane_count(clock.end), clock.end
    for index in range(len(block.taps)):
        tap = row(block.taps, index)
        head, flow = like - like, like - like
        for side in range(2):
            offset = (tap.slot - 1 + side) * width
            forward = load(block.forward, clock.forward_start + offset, like)
            backward = load(block.backward, clock.backward_start + offset, like)
            there = (forward - backward) * block.admittances[offset]
            head += (tap.inertia_share if side else 1 - tap.inertia_share) * (
                2 * forward - block.impedances[offset] * there
            )
            flow += (tap.storage_share if side else 1 - tap.storage_share) * there
        head -= flow * (tap.linear_friction + tap.quadratic_friction * abs(flow))
        row(block.nodes, tap.node).head, tap.flow = head, flow
        place = 2 * clock.point_count + index
        track(block, place, head - tap.near_velocity_head * flow * flow)
        track(block, place + len(block.taps), head - tap.far_velocity_head * flow * flow)
