"""A user's own torch module as a stack."""

from collections.abc import Callable, Sequence

import numpy as np
import torch
from torch import Tensor, nn

from dsac_cli.errors import UserError, require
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
            self.pace = torch.zeros_like(self.parameters)
            self.pace[:, : self.size] = trained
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
        torch.manual_seed(seed)  # Stored runs rely on this seed.
        module = make()
    if not isinstance(module, nn.Module):
        raise UserError("An actor's or critic's _target_ must make a torch.nn.Module from inputs and outputs.")
    require(list(module.parameters()), f"{type(module).__name__} has no parameters to train.")
    return module
