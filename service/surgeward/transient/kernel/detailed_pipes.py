"""The slower sweep, with vapour cavities at interior points and unsteady friction."""

import numpy as np

from surgeward.transient.kernel.extremes import keep_heads
from surgeward.transient.kernel.lanes import Lanes, compiled, greater, lane_count, load, store, where
from surgeward.transient.kernel.pipes import half_loss
from surgeward.transient.kernel.records import Block
from surgeward.transient.kernel.rows import row

# The weight of a change of flow m steps ago is the mean of 1/√t over that step. Since
# 1/√t = ∫ exp(−s·t)/√(π·s) ds, a sum over a few rates s stands for it and needs no history.
_RATES = 4.0 ** np.arange(2, -11, -1)
_DECAYS = np.exp(-_RATES)
_WEIGHTS = np.log(4.0) * np.sqrt(_RATES / np.pi) * (1 - _DECAYS) / _RATES
_WEIGHTS[0] += 2 - _WEIGHTS.sum()
MEMORY_TERMS = len(_RATES)
"""A point's memory is its last flow, then this many sums."""


@compiled
def detailed_sweep(block: Block) -> None:
    clock = row(block.clock, 0)
    stamps, width = (clock.rising_stamp, clock.falling_stamp), lane_count(clock.end)
    for index in range(len(block.lines)):
        line = row(block.lines, index)
        for point in range(line.first_point, line.last_point + 1):
            offset = point * width
            forward = load(block.forward, clock.forward_start + offset, clock.end)
            backward = load(block.backward, clock.backward_start + offset, clock.end)
            before = block.impedances[offset]
            after = 2 / block.admittances[offset] - before
            head = 2 * forward - before * block.admittances[offset] * (forward - backward)
            if clock.with_cavities and line.first_point < point < line.last_point:
                head = _head_with_cavity(block, point, head)
            leaving, arriving = (head - 2 * backward) * (1 / after), (2 * forward - head) * (1 / before)
            flow = 0.5 * (leaving + arriving)
            static = head - block.velocity_heads[offset] * flow * flow
            keep_heads(block, (offset, clock.point_count * width + offset), (head, static), stamps)
            forward, backward = (
                head - backward - half_loss(block, offset + width, leaving),
                head - forward + half_loss(block, offset, arriving),
            )
            if clock.with_unsteady_friction:
                loss = _unsteady_loss(block, point, flow)
                forward, backward = forward - after * loss, backward + before * loss
            store(block.forward, clock.forward_start + offset, forward)
            store(block.backward, clock.backward_start + offset, backward)


@compiled
def _head_with_cavity(block: Block, point: int, liquid_head: Lanes) -> Lanes:
    """The discrete vapour cavity model. A cavity is kept as the fall in head that would close it in one step,
    so that it closes exactly and no water is lost."""
    offset = point * lane_count(liquid_head)
    closed_head = liquid_head - load(block.cavities, offset, liquid_head)
    shortfall = greater(block.vapour_heads[point] - closed_head, 0.0)
    store(block.cavities, offset, shortfall)
    return closed_head + shortfall


@compiled
def _unsteady_loss(block: Block, point: int, flow: Lanes) -> Lanes:
    """Zielke's convolution, with Vardy and Brown's weighting function for smooth pipes; as a flow."""
    width = lane_count(flow)
    offset = point * (MEMORY_TERMS + 1) * width
    last_flow = load(block.friction_memory, offset, flow)
    change = flow - last_flow if row(block.clock, 0).step > 0 else flow - flow
    store(block.friction_memory, offset, flow)
    total, decay = flow - flow, load(block.unsteady_decays, point * width, flow)
    for term in range(MEMORY_TERMS):
        offset += width
        remembered = load(block.friction_memory, offset, flow) * decay * _DECAYS[term]
        remembered += _WEIGHTS[term] * change
        # Left to fade, it would turn subnormal and slow the sweep a hundredfold.
        store(block.friction_memory, offset, where(abs(remembered) < 1e-30, 0.0, remembered))
        total += remembered
    gain: float = block.unsteady_gains[point]
    return gain * total
