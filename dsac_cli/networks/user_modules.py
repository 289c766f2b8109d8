"""A user's own torch module as a stack."""

import copy
from collections.abc import Callable, Sequence

import numpy as np
import torch
from torch import Tensor, nn

from dsac_cli.errors import UserError, require, warn
from dsac_cli.networks.stacked import Stack
from dsac_cli.seeding import seeded_globals


class Modules(Stack):
    """One module for each agent. Parameters that require a gradient are trained, and buffers are saved."""

    def __init__(
        self, make: Callable[[], nn.Module], rngs: Sequence[np.random.Generator], device: torch.device | str
    ) -> None:
        self.modules = [_made(make, int(rng.integers(2**62))) for rng in rngs]
        rows = [nn.utils.parameters_to_vector(module.parameters()).detach().numpy() for module in self.modules]
        super().__init__(rows, device)
        first = self.modules[0]
        self.shapes = {name: parameter.shape for name, parameter in first.named_parameters()}
        trained = torch.cat([torch.full((p.numel(),), float(p.requires_grad)) for p in first.parameters()])
        if not trained.all():
            self.lr_scale = torch.zeros_like(self.parameters)
            self.lr_scale[:, : self.size] = trained
        self._buffers = {
            name: torch.stack([module.get_buffer(name) for module in self.modules]).to(device)
            for name, _ in first.named_buffers()
        }
        for module in self.modules:
            module.to(device).eval()

    def buffers(self) -> dict[str, Tensor]:
        return {f"buffer.{name}": rows for name, rows in self._buffers.items()}

    def apply(self, parameters: Tensor, inputs: Tensor) -> Tensor:
        outputs = []
        for k, (module, row) in enumerate(zip(self.modules, parameters[:, : self.size], strict=True)):
            pieces = row.split([shape.numel() for shape in self.shapes.values()])
            named = {name: piece.view(shape) for (name, shape), piece in zip(self.shapes.items(), pieces, strict=True)}
            named |= {name: rows[k] for name, rows in self._buffers.items()}
            outputs.append(torch.func.functional_call(module, named, (inputs[k % len(inputs)],)))
        return torch.stack(outputs)


def _made(make: Callable[[], nn.Module], seed: int) -> nn.Module:
    with seeded_globals(seed):
        torch.manual_seed(seed)  # As the user would seed it, to make the same module outside dsac.
        module = make()
    if not isinstance(module, nn.Module):
        raise UserError("An actor's or critic's _target_ must make a torch.nn.Module from inputs and outputs.")
    require(list(module.parameters()), f"{type(module).__name__} has no parameters to train.")
    return module


def require_separate(make: Callable[[], nn.Module]) -> None:
    """Each agent trains a copy of its module's parameters, so those that modules have in common would drift apart."""
    first, second = (_made(make, seed) for seed in (0, 1))
    trained = {id(parameter) for parameter in first.parameters() if parameter.requires_grad}
    require(
        trained.isdisjoint(map(id, second.parameters())),
        "actor._target_ gives all agents the same module, or the same trained layers. That would not share them, since "
        "each agent trains a copy. Set actor.shared=true view=local_actor, or make a new module in each call.",
    )


def require_stateless(make: Callable[[], nn.Module], inputs: int, section: str) -> None:
    """Training feeds a module the steps of many episodes at once and shuffled, so a row's outputs must be its own."""
    module = _made(make, 0)
    name = f"The {section}'s module {type(module).__name__}"
    fix = "Remove that. For a policy with memory, use actor=gru or view.history=4."
    try:
        first, among_others, again = _probe(copy.deepcopy(module).cpu().eval(), inputs)
    except Exception:
        return  # It may not take made-up inputs. A fault of its own will show in the run, with its traceback.
    require(_close(first, again), f"{name} keeps state between calls, which would pass between episodes. {fix}")
    if not _close(first[1], among_others[1]):
        recurrent = any(isinstance(part, nn.RNNBase) for part in module.modules())
        require(not recurrent, f"{name} carries its state along the batch, whose rows are no sequence. {fix}")
        warn(f"{name} lets the rows of a batch affect each other, so it acts otherwise than it is trained.")


@torch.no_grad()
def _probe(module: nn.Module, inputs: int) -> list[Tensor]:
    """The outputs for three rows, for the middle one between two others, and for the first three again."""
    with seeded_globals(0):
        for parameter in module.parameters():
            if parameter.requires_grad:
                parameter.add_(torch.randn_like(parameter), alpha=0.1)  # A last layer of zeros would hide any state.
        rows = torch.rand(5, inputs)
    outputs = []
    for chosen in ([0, 1, 2], [3, 1, 4], [0, 1, 2]):
        with seeded_globals(0):  # Noise is not state.
            outputs.append(module(rows[chosen]).clone())
    return outputs


def _close(first: Tensor, second: Tensor) -> bool:
    return torch.allclose(first, second, rtol=1e-4, atol=1e-6, equal_nan=True)
