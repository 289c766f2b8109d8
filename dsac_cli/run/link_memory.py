"""Refuses a link whose copies and messages in flight cannot fit in memory."""

import torch

from dsac_cli.errors import require
from dsac_cli.mixing.codes import CODES
from dsac_cli.mixing.gossip import Gossip
from dsac_cli.run.limits import available_memory
from dsac_cli.run.memory import GIGABYTE

# Of a message's numbers, held for each arc during a round.
WORKING_COPIES = 4


def require_link_memory(gossip: Gossip, floats: int, rounds: int) -> None:
    """`floats` are the numbers in one message. Plain averaging holds nothing for an edge."""
    link, arcs, code = gossip.link, len(gossip.arcs.all.arriving), CODES[gossip.link.code]
    if not rounds or (link.plain and not gossip.arcs.directed):
        return
    in_flight = link.delay * rounds * code.size(floats, torch.float32)
    needed, available = arcs * (4 * floats * (WORKING_COPIES + 2 * code.lossy) + in_flight), available_memory()
    require(
        needed <= available,
        f"This link needs about {needed / GIGABYTE:,.1f} GB of memory for its {arcs:,} one-way edges, and "
        f"{available / GIGABYTE:.1f} GB is available to this job. Lower link.delay or mixing.rounds, or choose a "
        "graph with fewer edges.",
    )
