"""What a user's learner may put in a message."""

import networkx as nx
import numpy as np
import pytest
import torch
from toy_links import Plain

from dsac_cli.errors import UserError
from dsac_cli.mixing.gossip import Gossip
from dsac_cli.mixing.link import Link
from dsac_cli.mixing.messages import Message
from dsac_cli.mixing.ranks import Ranks
from dsac_cli.mixing.weights import mixing_matrix

LINKS = {"exact": {}, "coded": {"code": "int8"}, "late": {"delay": 1}, "directed": {}, "own": {"protocol": Plain}}
UNMIXABLE = [
    (torch.ones(1, 3), r"shape \(1, 3\)"),
    (torch.ones(5, 3), r"shape \(5, 3\)"),
    (torch.ones(4), r"shape \(4,\)"),
    (torch.ones(4, 3, 2), r"shape \(4, 3, 2\)"),
    (torch.ones(4, 3, dtype=torch.int64), "int64"),
    (torch.ones(4, 3, dtype=torch.float16), "float16"),
    (torch.ones(1, 3).expand(4, 3), "expanded"),
    (torch.ones(4, 3).to_sparse(), "sparse"),
    (torch.ones(4, 3, requires_grad=True), "detach"),
    (np.ones((4, 3)), "ndarray"),
]


@pytest.fixture(params=LINKS)
def new_link(request):
    """Makes a function that mixes once on a ring of four."""
    directed = request.param == "directed"
    matrix = mixing_matrix(nx.cycle_graph(4, nx.DiGraph if directed else nx.Graph), "metropolis")

    def new_link():
        gossip = Gossip(matrix, 0.0, Ranks(), False, link=Link(**LINKS[request.param]), directed=directed)
        return lambda message: gossip.mix(message, 1, np.random.default_rng(0))

    return new_link


@pytest.mark.parametrize("field", ["averaged", "tracked", "moments", "statistics", "per_batch"])
def test_what_cannot_be_mixed_is_refused_by_its_field_before_anything_moves(new_link, field):
    mix, good = new_link(), torch.eye(4)
    for tensor, fault in UNMIXABLE:
        with pytest.raises(UserError, match=rf"field {field} must .* shape \(4, size\).*{fault}"):
            mix(Message([good]) | Message(**{field: [tensor]}))
    with pytest.raises(UserError, match=f"field {field} must be a list.*is a Tensor"):
        mix(Message(**{field: good}))
    assert torch.equal(good, torch.eye(4))


def test_a_misplaced_tensor_and_a_wrong_initial_row_are_refused(new_link):
    rows = [torch.ones(4, 3)]
    for message in (rows, None, Message(rows, rows)):
        with pytest.raises(UserError, match=r"dsac_cli\.Message with named fields"):
            new_link()(message)
    for initial in (torch.ones(4, 3), torch.ones(1, 2), torch.ones(1, 3).double()):
        with pytest.raises(UserError, match=r"field initial .* shape \(1, 3\)"):
            new_link()(Message(rows, initial=[initial]))


@pytest.mark.filterwarnings("ignore:With link.delay")
def test_only_a_batchs_tensors_may_change_between_mixings(new_link):
    mix, rows = new_link(), torch.ones(4, 3)
    for size in (2, 5):
        mix(Message(tracked=[rows], per_batch=[torch.ones(4, size)]))
    for changed in ([torch.ones(4, 2)], [rows.double()], [rows, rows.clone()]):
        with pytest.raises(UserError, match=r"field tracked held .*\(4, 3, torch.float32\)"):
            mix(Message(tracked=changed))


def test_a_strided_view_is_mixed_as_its_copy_is_and_nothing_beside_it(new_link):
    block = torch.randn(6, 4, generator=torch.Generator().manual_seed(0))
    before, view = block.clone(), block[::2].T
    copy = view.contiguous()
    for tensor in (view, copy):
        mix = new_link()
        for _ in range(3):
            mix(Message([tensor]))
    torch.testing.assert_close(view, copy)
    assert not torch.equal(block, before)
    assert torch.equal(block[1::2], before[1::2])
