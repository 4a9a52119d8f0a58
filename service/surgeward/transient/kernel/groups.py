"""Newton's method for links and lumps that share nodes, such as a unit, its relief valve and their short branches.

Each is a conductance between two nodes, so a round is a linear network, solved by eliminating node after node.
"""

from surgeward.transient.kernel.lanes import Lanes, Mask, any_lane, compiled, greater, sqrt, where
from surgeward.transient.kernel.lumps import linearise_lump
from surgeward.transient.kernel.records import Block, Group, Link
from surgeward.transient.kernel.rows import row

_MAX_ITERATIONS = 100
_TOLERANCE = 1e-5
"""m, in a link's head."""
_LEAST_SLOPE = 1e-4
_PINNED_IMPEDANCE = 1e-12


@compiled
def solve_group(block: Block, group: Group) -> None:
    """The links' root heads start from where the last two steps point, so that one round mostly does."""
    clock = row(block.clock, 0)
    for member in range(group.first_link, group.last_link):
        link = row(block.links, block.members[member])
        link.root_head, link.last_root_head = 2 * link.root_head - link.last_root_head, link.root_head
    _join_lumps(block, group)
    for iteration in range(_MAX_ITERATIONS + 1):
        _join_links(block, group)
        _eliminate(block, group)
        unsolved = _find_flows(block, group)
        finished = iteration == _MAX_ITERATIONS or not any_lane(unsolved)
        for member in range(group.first_link, group.last_link):
            link = row(block.links, block.members[member])
            # A solved lane stays as it is, so that its result does not depend on the others.
            link.root_head = (
                link.next_root_head if finished else where(unsolved, link.next_root_head, link.root_head)
            )
        if finished:
            clock.failed = where(unsolved & (clock.time <= clock.end), 1.0, clock.failed)
            return


@compiled
def _join_lumps(block: Block, group: Group) -> None:
    """What no round changes: each node's own pipes, and the lumps."""
    for index in range(group.first_pivot, group.last_pivot):
        number = row(block.pivots, index).node
        node, balance = row(block.nodes, number), row(block.balances, number)
        balance.admittance = 1 / greater(node.impedance, _PINNED_IMPEDANCE)
        balance.source = balance.admittance * node.head
    for index in range(group.first_tie, group.last_tie):
        row(block.ties, index).conductance = 0.0
    for index in range(group.first_lump, group.last_lump):
        lump = row(block.lumps, index)
        linearise_lump(lump)
        # The water that it stores goes with the mean of its two heads, which takes from the conductance.
        shunt = 0.5 * lump.storing
        _join(
            block, lump.tie, (lump.upstream, lump.downstream), lump.conductance - 0.5 * shunt, lump.free_flow
        )
        for number in (lump.upstream, lump.downstream):
            balance = row(block.balances, number)
            balance.admittance += shunt
            balance.source += shunt * lump.resting_head
    for index in range(group.first_pivot, group.last_pivot):
        pivot = row(block.pivots, index)
        balance = row(block.balances, pivot.node)
        pivot.admittance, pivot.source = balance.admittance, balance.source
    for index in range(group.first_tie, group.last_tie):
        tie = row(block.ties, index)
        tie.lumps_conductance = tie.conductance


@compiled
def _join_links(block: Block, group: Group) -> None:
    for index in range(group.first_pivot, group.last_pivot):
        pivot = row(block.pivots, index)
        balance = row(block.balances, pivot.node)
        balance.admittance, balance.source = pivot.admittance, pivot.source
    for index in range(group.first_tie, group.last_tie):
        tie = row(block.ties, index)
        tie.conductance = tie.lumps_conductance
    for member in range(group.first_link, group.last_link):
        link = row(block.links, block.members[member])
        if not link.shut:
            capacity, root_head = _capacity(link), link.root_head
            link.gain = 1 / greater(2 * abs(root_head), _LEAST_SLOPE)
            free_root_head = root_head - link.gain * (root_head * abs(root_head) + link.lift)
            free_flow = capacity * free_root_head + link.pumped
            _join(block, link.tie, (link.upstream, link.downstream), capacity * link.gain, free_flow)


@compiled
def _capacity(link: Link) -> Lanes:
    return where(link.root_head < 0, link.reverse_ratio * link.capacity, link.capacity)


@compiled
def _join(block: Block, tie: int, ends: tuple[int, int], conductance: Lanes, free_flow: Lanes) -> None:
    """An edge that carries free_flow + conductance · fall. A reservoir's balance is never read."""
    upstream, downstream = row(block.balances, ends[0]), row(block.balances, ends[1])
    upstream.source -= free_flow
    downstream.source += free_flow
    if tie >= 0:
        row(block.ties, tie).conductance += conductance
        return
    free = row(block.balances, max(ends[0], ends[1]))
    free.admittance += conductance
    free.source += conductance * row(block.nodes, min(ends[0], ends[1])).head


@compiled
def _eliminate(block: Block, group: Group) -> None:
    """Star to mesh. It subtracts nothing, so a wide-open valve's huge conductance costs no digits."""
    for index in range(group.first_pivot, group.last_pivot):
        pivot = row(block.pivots, index)
        balance, fill = row(block.balances, pivot.node), pivot.first_fill
        total = balance.admittance
        for number in range(pivot.first_tie, pivot.last_tie):
            total += row(block.ties, number).conductance
        inverse = 1 / total
        for number in range(pivot.first_tie, pivot.last_tie):
            tie = row(block.ties, number)
            later, share = row(block.balances, tie.node), tie.conductance * inverse
            later.admittance += share * balance.admittance
            later.source += share * balance.source
            for other in range(number + 1, pivot.last_tie):
                row(block.ties, block.fills[fill]).conductance += share * row(block.ties, other).conductance
                fill += 1
            tie.conductance = share
        balance.source *= inverse
    for index in range(group.last_pivot - 1, group.first_pivot - 1, -1):
        pivot = row(block.pivots, index)
        head = row(block.balances, pivot.node).source
        for number in range(pivot.first_tie, pivot.last_tie):
            tie = row(block.ties, number)
            head += tie.conductance * row(block.nodes, tie.node).head
        row(block.nodes, pivot.node).head = head


@compiled
def _find_flows(block: Block, group: Group) -> Mask:
    """The flows that go with these heads, and which lanes are not solved yet."""
    unsolved = row(block.clock, 0).end < 0
    for member in range(group.first_link, group.last_link):
        link = row(block.links, block.members[member])
        if link.shut:
            continue
        fall = row(block.nodes, link.upstream).head - row(block.nodes, link.downstream).head - link.lift
        residual = fall - link.root_head * abs(link.root_head)
        step = link.gain * residual
        link.flow = _capacity(link) * (link.root_head + step) + link.pumped
        unsolved = unsolved | ((step * step > _TOLERANCE) & (link.capacity > 0))
        # The slope of s·|s| vanishes at zero; the root of the residual bounds the step there.
        if any_lane(step * step > abs(residual)):
            step = where(step * step > abs(residual), residual / sqrt(abs(residual)), step)
        link.next_root_head = link.root_head + step
    return unsolved
