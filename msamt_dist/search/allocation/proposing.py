"""One turn of an allocation's regions."""

from msamt_dist.search.allocation.multitask import multitask_turn
from msamt_dist.search.allocation.turns import Allocation
from msamt_dist.search.descent.moves import Shares
from msamt_dist.search.iteration import Iteration
from msamt_dist.search.method import Proposal


def take_results(iteration: Iteration, allocation: Allocation, shares: Shares) -> None:
    for region in allocation.regions:
        if region.running or region.is_opening:
            region.take_results(allocation.view(region, iteration), shares)


def take_turn(iteration: Iteration, allocation: Allocation, shares: Shares, count: int) -> list[Proposal]:
    """G-MFEA's, a region's, or else exploring."""
    is_checking = any(region.is_checking for region in allocation.regions)
    if not is_checking and (proposals := multitask_turn(iteration, allocation, shares, count)):
        return proposals
    region, count = allocation.next_turn(iteration, count)
    if region and (proposals := region.propose(allocation.view(region, iteration), count, shares)):
        return proposals
    return allocation.explore(iteration, count)
