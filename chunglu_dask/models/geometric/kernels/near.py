"""The pairs near a visitor, which are tried one by one.

A tile's visitors lie side by side, so their windows mostly overlap. Each slot in a run of
overlapping windows is listed once, and its node is found once for all of them.
"""

from chunglu_dask.compiler import step
from chunglu_dask.compiler.lanes import LANES, count_from, load, store
from chunglu_dask.models.geometric.kernels.visits import Geometry
from chunglu_dask.models.geometric.kernels.workspace import NodeArrays, Work


@step
def list_near(work: Work, geometry: Geometry, visits: int, hosts: NodeArrays) -> int:
    """List the slots of all near candidates in `hosts`, and return their number."""
    stride = int(geometry.stride)
    steps = count_from(0) * stride
    listed = run_start = run_stop = 0  # the last run, in unrolled slots
    for i in range(visits):
        start = int(work.first_slot[i] + work.near_start[i] * geometry.stride)
        stop = start + int(work.near_stop[i] - work.near_start[i])
        if stride > 1 or not run_start <= start <= run_stop:
            run_start = run_stop = start
        work.first_hosts[i] = listed - (run_stop - start)
        new = max(stop - run_stop, 0)
        # In whole vectors, whose excess is overwritten next.
        store(hosts.ranks, listed, steps + run_stop)
        store(hosts.ranks, listed + LANES, steps + (LANES * stride + run_stop))
        for j in range(2 * LANES, new, LANES):  # seldom, so that it is predicted
            store(hosts.ranks, listed + j, steps + (j * stride + run_stop))
        listed, run_stop = listed + new, run_stop + new
    return listed


@step
def pair_near(work: Work, visitors: NodeArrays, visits: int, hosts: NodeArrays) -> int:
    """Pair each visitor with the hosts in its window, and return the number of pairs."""
    count = 0
    for i in range(visits):
        position = visitors.positions[i]
        log_strength, first = visitors.log_strengths[i], work.first_hosts[i]
        candidates = int(work.near_stop[i] - work.near_start[i])
        for j in range(0, candidates, LANES):
            store(work.pairs, count + j, count_from((i << 32) + first + j))
            store(work.offsets, count + j, load(hosts.positions, first + j) - position)
            store(work.log_radii, count + j, load(hosts.log_strengths, first + j) + log_strength)
        count += candidates
    return count
