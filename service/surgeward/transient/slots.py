"""The kernel's points, line after line, and how the pipes' properties fall on the reaches between them."""

import numpy as np

from surgeward.hydraulics.arrays import Flags, Floats, Indices
from surgeward.hydraulics.network import Network
from surgeward.transient.kernel.lanes import SWEEP_WIDTH
from surgeward.transient.lines import Line


class Slots:
    """A line's slots are its points, then padding, so that a sweep never runs into the next line.

    A position counts pipes along all the conduits, laid end to end. A reach's values are kept in the slot at its end.
    """

    def __init__(self, network: Network, lines: list[Line], time_step: float) -> None:
        conduits = list(dict.fromkeys(line.conduit for line in lines))
        self.pipes: Indices = np.array([pipe for conduit in conduits for pipe in conduit.pipes])
        """In the order of the positions."""
        entries = [node for conduit in conduits for node in conduit.nodes[:-1]]
        self.is_forward: Flags = network.pipe_ends[self.pipes, 0] == entries
        ranks = np.argsort(self.pipes)
        starts = [int(ranks[line.conduit.pipes[0]]) for line in lines]
        self.junction_positions: Indices = np.array(
            [ranks[pipe] for conduit in conduits for pipe in conduit.pipes[1:]], np.int64
        )
        """Of the junctions inside conduits."""
        self.junctions: Indices = np.array([node for each in conduits for node in each.nodes[1:-1]], np.int64)

        sizes = np.array([len(line.cuts) for line in lines])
        padded = -(-sizes // SWEEP_WIDTH) * SWEEP_WIDTH
        self.count = int(padded.sum())
        self.firsts: Indices = np.cumsum(padded) - padded
        self.lasts: Indices = self.firsts + sizes - 1
        self.lines: Indices = np.repeat(np.arange(len(lines)), padded)
        self.used: Indices = np.flatnonzero(np.arange(self.count) <= self.lasts[self.lines])
        self.positions: Floats = np.zeros(self.count)
        self.positions[self.used] = np.concatenate(
            [s + line.cuts for s, line in zip(starts, lines, strict=True)]
        )
        self.positions = np.maximum.accumulate(self.positions)
        last_ranks = np.add(starts, [len(line.conduit.pipes) - 1 for line in lines])
        self.ranks: Indices = np.minimum(self.positions.astype(np.int64), last_ranks[self.lines])
        """Each slot's pipe, as its index in `pipes`."""

        self.inertias, self.storages = self.in_reaches(network.inertias), self.in_reaches(network.storages)
        self.is_lump: Flags = np.array([line.is_lump for line in lines])
        # A padding slot and a line's first take the nearest reach's impedance, so nothing reflects there.
        slots = np.arange(self.count)
        before, after = (
            np.clip(slots + ahead, self.firsts[self.lines] + 1, self.lasts[self.lines]) for ahead in (0, 1)
        )
        self.reaches_before: Indices = before
        self.reaches_after: Indices = after
        own = np.sqrt(self.inertias[before] / self.storages[before])
        self.impedances_before: Floats = np.where(
            self.is_lump[self.lines], own, self.inertias[before] / time_step
        )
        self.impedances_after: Floats = self.impedances_before[after]

    def summed(self, of_pipes: Floats, positions: Floats | Indices) -> Floats:
        """A quantity that each pipe has spread evenly along it, added up as far as each position."""
        sums = np.concatenate([[0.0], np.cumsum(of_pipes[self.pipes])])
        return np.asarray(np.interp(positions, np.arange(len(sums)), sums))

    def in_reaches(self, of_pipes: Floats) -> Floats:
        """How much of such a quantity each slot's reach has; none in a line's first slot or in its padding."""
        return np.diff(self.summed(of_pipes, self.positions), prepend=0.0)

    @property
    def junction_slots(self) -> Indices:
        """For each junction inside a conduit, the slot at the end of its reach."""
        return self.positions.searchsorted(self.junction_positions)

    def before_junctions(self, of_pipes: Floats) -> Floats:
        """How much of such a quantity lies between each junction and the beginning of its reach."""
        begins = self.positions[self.junction_slots - 1]
        return self.summed(of_pipes, self.junction_positions) - self.summed(of_pipes, begins)
