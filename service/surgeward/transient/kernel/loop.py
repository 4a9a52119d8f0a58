"""The time loop, and its compilation."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import cast

from numba import njit

from surgeward.transient.kernel.actuators import answer_pressure, move_links
from surgeward.transient.kernel.detailed_pipes import detailed_sweep
from surgeward.transient.kernel.extremes import MAX_STEPS, set_stamps
from surgeward.transient.kernel.lanes import any_lane, compiled
from surgeward.transient.kernel.lumps import advance_lumps
from surgeward.transient.kernel.monitors import (
    extend_unsettled_runs,
    fail_broken_runs,
    read_gauges,
    stop_unsafe_runs,
    write_trace,
)
from surgeward.transient.kernel.nodes import solve_nodes, track_nodes
from surgeward.transient.kernel.pipes import deliver_waves, reflect_waves, rewind_waves, sweep
from surgeward.transient.kernel.records import ROUND_STEPS, Block
from surgeward.transient.kernel.rotors import correct_speeds, predict_speeds
from surgeward.transient.kernel.rows import row
from surgeward.transient.kernel.tanks import fill_tanks, offer_storage
from surgeward.transient.kernel.taps import read_taps


@compiled
def _step(block: Block, starting: bool) -> None:
    """Advance one step; or, when starting, only read the charts and record the state as it is."""
    clock = row(block.clock, 0)
    if not starting:
        if clock.with_cavities or clock.with_unsteady_friction:
            detailed_sweep(block)
        else:
            sweep(block)
        clock.step += 1
        clock.time = clock.step * clock.time_step
        deliver_waves(block)
        offer_storage(block)
        answer_pressure(block)
        predict_speeds(block)
    set_stamps(clock)
    move_links(block)
    if not starting:
        solve_nodes(block)
        advance_lumps(block)
        reflect_waves(block)
    read_taps(block)
    track_nodes(block)
    fill_tanks(block)
    correct_speeds(block)
    read_gauges(block)
    write_trace(block)


def _cached_on_disk(source_digest: str) -> Callable[[Block], None]:
    """Numba's cache watches only this file, but keys on what a closure holds: here, all the kernel's source."""

    def advance(block: Block) -> None:
        source_digest  # noqa: B018
        clock = row(block.clock, 0)
        starting, running = True, True
        while running:
            since = clock.time
            for _ in range(ROUND_STEPS):
                _step(block, starting)
                starting = False
                running = any_lane(clock.end > clock.time + 0.5 * clock.time_step) and clock.step < MAX_STEPS
                if not running:
                    break
            rewind_waves(block)
            extend_unsettled_runs(block)
            if clock.stop_when_unsafe:
                stop_unsafe_runs(block)
            fail_broken_runs(block, since)
            running = any_lane(clock.end > clock.time + 0.5 * clock.time_step) and clock.step < MAX_STEPS

    options = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
    try:
        return cast(Callable[[Block], None], njit(cache=True, **options)(advance))
    except RuntimeError:  # Nowhere to write: compile in each process.
        return cast(Callable[[Block], None], njit(**options)(advance))


def _source_digest() -> str:
    sources = sorted(Path(__file__).parent.glob("*.py"))
    return hashlib.sha256(b"".join(source.read_bytes() for source in sources)).hexdigest()


advance = _cached_on_disk(_source_digest())
