"""The waves along the pipes, and their meeting with the nodes."""

from surgeward.transient.kernel.extremes import keep_heads
from surgeward.transient.kernel.lanes import SWEEP_WIDTH, Lanes, compiled, lane_count, load, load_sweep, store
from surgeward.transient.kernel.records import ROUND_STEPS, Block, Span
from surgeward.transient.kernel.rows import row


@compiled
def sweep(block: Block) -> None:
    """Keep each point's extremes, and send its waves on less one reach's friction."""
    for index in range(len(block.spans)):
        span = row(block.spans, index)
        if span.uniform:
            _sweep_uniform(block, span)
        else:
            _sweep_mixed(block, span)


@compiled
def _sweep_uniform(block: Block, span: Span) -> None:
    clock = row(block.clock, 0)
    stamps, width = (clock.rising_stamp, clock.falling_stamp), lane_count(clock.end)
    forward_start, backward_start, statics = (
        clock.forward_start,
        clock.backward_start,
        clock.point_count * width,
    )
    linear, quadratic, velocity_head = span.linear_friction, span.quadratic_friction, span.velocity_head
    offset, last = span.first_point * width, span.last_point * width
    while offset <= last:
        forward = load_sweep(block.forward, forward_start + offset, linear)
        backward = load_sweep(block.backward, backward_start + offset, linear)
        head, flow = forward + backward, forward - backward
        keep_heads(block, (offset, statics + offset), (head, head - velocity_head * flow * flow), stamps)
        resistance = linear + quadratic * abs(flow)
        store(block.forward, forward_start + offset, forward - resistance * flow)
        store(block.backward, backward_start + offset, backward + resistance * flow)
        offset += max(width, SWEEP_WIDTH)


@compiled
def _sweep_mixed(block: Block, span: Span) -> None:
    """Where the impedance changes from one reach to the next, each wave is partly reflected."""
    clock = row(block.clock, 0)
    stamps, like = (clock.rising_stamp, clock.falling_stamp), clock.end
    width = lane_count(like)
    forward_start, backward_start, statics = (
        clock.forward_start,
        clock.backward_start,
        clock.point_count * width,
    )
    offset, last = span.first_point * width, span.last_point * width
    while offset <= last:
        forward = load_sweep(block.forward, forward_start + offset, like)
        backward = load_sweep(block.backward, backward_start + offset, like)
        flow = (forward - backward) * load_sweep(block.admittances, offset, like)
        head = 2 * forward - load_sweep(block.impedances, offset, like) * flow
        static = head - load_sweep(block.velocity_heads, offset, like) * flow * flow
        keep_heads(block, (offset, statics + offset), (head, static), stamps)
        store(block.forward, forward_start + offset, head - backward - half_loss(block, offset + width, flow))
        store(block.backward, backward_start + offset, head - forward + half_loss(block, offset, flow))
        offset += max(width, SWEEP_WIDTH)


@compiled
def half_loss(block: Block, offset: int, flow: Lanes) -> Lanes:
    """In the reach before a point."""
    linear, quadratic = (
        load(block.linear_frictions, offset, flow),
        load(block.quadratic_frictions, offset, flow),
    )
    return flow * (linear + quadratic * abs(flow))


@compiled
def deliver_waves(block: Block) -> None:
    """Move every wave on by one point, and hand those that reach a line's end to its node."""
    clock = row(block.clock, 0)
    width = lane_count(clock.end)
    forward_start, backward_start = clock.forward_start - width, clock.backward_start + width
    clock.forward_start, clock.backward_start = forward_start, backward_start
    for index in range(len(block.lines)):
        line = row(block.lines, index)
        upstream, downstream = row(block.nodes, line.upstream), row(block.nodes, line.downstream)
        backward = load(block.backward, backward_start + line.first_point * width, clock.end)
        forward = load(block.forward, forward_start + line.last_point * width, clock.end)
        upstream.supply += line.upstream_admittance * backward
        downstream.supply += line.downstream_admittance * forward


@compiled
def reflect_waves(block: Block) -> None:
    """Start the waves that leave each node, so that the line's end has the node's head."""
    clock = row(block.clock, 0)
    width = lane_count(clock.end)
    forward_start, backward_start = clock.forward_start, clock.backward_start
    for index in range(len(block.lines)):
        line = row(block.lines, index)
        upstream, downstream = row(block.nodes, line.upstream).head, row(block.nodes, line.downstream).head
        first, last = line.first_point * width, line.last_point * width
        backward = load(block.backward, backward_start + first, upstream)
        forward = load(block.forward, forward_start + last, upstream)
        store(block.forward, forward_start + first, upstream - backward)
        store(block.backward, backward_start + last, downstream - forward)


@compiled
def rewind_waves(block: Block) -> None:
    """Put both wave arrays back where they have a round's slack ahead of them."""
    clock = row(block.clock, 0)
    width = lane_count(clock.end)
    size, stride = clock.point_count * width, max(width, SWEEP_WIDTH)
    forward_start, backward_start = clock.forward_start, clock.backward_start
    for offset in range(0, size, stride):
        store(block.backward, offset, load_sweep(block.backward, backward_start + offset, clock.end))
        from_end = size - stride - offset
        forward = load_sweep(block.forward, forward_start + from_end, clock.end)
        store(block.forward, ROUND_STEPS * width + from_end, forward)
    clock.forward_start, clock.backward_start = ROUND_STEPS * width, 0
