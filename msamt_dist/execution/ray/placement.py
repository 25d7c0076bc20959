"""How many workers fit on the nodes, and what each asks Ray for."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from msamt_dist.errors import InputError

if TYPE_CHECKING:
    from msamt_dist.study.schema import Study

Amounts = Mapping[str, float]  # by Ray's names: CPU, GPU, memory, or that of a custom resource


@dataclass(frozen=True)
class Placement:
    workers: int
    """How many actors to ask for."""
    fitting: int
    """How many of them the nodes hold now."""
    request: Amounts
    """For each actor."""
    shortage: str | None = None
    """Why some of the workers cannot start on the nodes that are there now."""
    at_home: int | None = None
    """The most that may be on the driver's node; None if there is no limit."""
    needs_home: bool = False
    """The other nodes cannot hold them all, so Ray must not put those that the driver's node can take elsewhere."""

    def actor_options(self) -> dict[str, Any]:
        custom = dict(self.request)
        cpus, gpus, memory = (custom.pop(name, 0) for name in ("CPU", "GPU", "memory"))
        return {"num_cpus": cpus, "num_gpus": gpus, "memory": int(memory) or None, "resources": custom}


def needs_of(study: "Study") -> Amounts:
    """A worker runs both the simulator and the coarse model, so it holds the larger of their needs."""
    needs: dict[str, float] = {}
    for resources in (model.simulator.resources for model in study.models):
        own = {"CPU": resources.cpus, "GPU": resources.gpus, "memory": resources.memory, **resources.custom}
        needs |= {name: max(amount, needs.get(name, 0)) for name, amount in own.items() if amount}
    return needs


def place_locally(needs: Amounts, wanted: int | None, machine: Amounts, most: int) -> Placement:
    """On a Ray of our own the user's count holds, whatever the cores, and custom resources are the user's affair.

    So that the same study runs on a laptop, only GPUs are really requested: Ray gives each worker its own.
    """
    request = {name: amount for name, amount in needs.items() if name == "GPU"}
    with_gpu = _capacity(request, [machine]) if request else None
    if with_gpu == 0:
        raise InputError(f"simulator.resources: {_shortage(request, [machine])}. Lower it, or run on a cluster.")
    own = {name: amount for name, amount in needs.items() if name in ("CPU", "GPU", "memory")}
    workers = min(most, wanted or max(1, _capacity(own, [machine])))
    if with_gpu is not None and with_gpu < workers:
        shortage = f"Using {with_gpu} of {workers} workers: {_shortage(request, [machine])}."
        return Placement(with_gpu, with_gpu, request, shortage)
    return Placement(workers, workers, request)


def place_on_cluster(
    needs: Amounts, wanted: int | None, home: Amounts, others: Sequence[Amounts], most: int
) -> Placement:
    """Actors that do not fit yet stay requested: that is what an autoscaler acts on, and a node that joins takes them.

    The driver keeps a core of its node, `home`, unless that would idle several cores or leave the node without a
    worker, or the user has asked for a number of workers and there is no other node.
    """
    if wanted and not needs:
        return Placement(min(wanted, most), min(wanted, most), needs)
    shared = {**home, "CPU": max(0, home.get("CPU", 0) - 1)}
    keeps_core = bool(others or not wanted) and needs.get("CPU", 0) <= 1 and _capacity(needs, [shared]) > 0
    at_home, elsewhere = _capacity(needs, [shared if keeps_core else home]), _capacity(needs, others)
    workers = min(most, wanted or max(1, at_home + elsewhere))
    fitting, shortage = min(workers, at_home + elsewhere), None
    if fitting < workers:
        cause = _shortage(needs, [home, *others], "the cluster")
        if at_home < _capacity(needs, [home]):
            cause += "; the driver keeps one CPU"
        shortage = f"Only {fitting} of {workers} workers fit: {cause}. The others wait for more nodes."
    return Placement(workers, fitting, needs, shortage, at_home, needs_home=elsewhere < workers)


def _capacity(needs: Amounts, nodes: Sequence[Amounts]) -> int:
    needs = needs or {"CPU": 1}
    # The margin makes ten tenths of a CPU fit into one.
    return sum(min(math.floor(node.get(name, 0) / need + 1e-9) for name, need in needs.items()) for node in nodes)


def _shortage(needs: Amounts, nodes: Sequence[Amounts], owner: str = "the machine") -> str:
    needs = needs or {"CPU": 1}
    name = min(needs, key=lambda name: _capacity({name: needs[name]}, nodes))
    amounts = [node.get(name, 0) for node in nodes]
    have = f"{owner} has {sum(amounts):g}"
    if len(nodes) > 1:
        have += f", at most {max(amounts):g} on one node"
    return f"an evaluation needs {needs[name]:g} of the resource {name!r}, and {have}"
