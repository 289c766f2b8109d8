"""A user's own utility."""

from dataclasses import dataclass

from torch import Tensor

from dsac_cli.errors import UserError
from dsac_cli.utilities.functions import Utility
from dsac_cli.utilities.measure import Measure


@dataclass(frozen=True, eq=False)
class Custom:
    """A user's function of one agent's measure, held to its contract at every call."""

    name: str
    function: Utility
    scope: str

    def __call__(self, measure: Measure) -> Tensor:
        measure.enter(self.scope)
        try:
            value = self.function(measure)
        except RuntimeError as error:
            if "requires grad" not in str(error):
                raise
            value = None
        if isinstance(value, Tensor) and value.numel() != 1:
            raise UserError(
                f"The utility {self.name} must return a scalar, but returned shape {tuple(value.shape)}. "
                "Sum it, or average it with measure.mean(values)."
            )
        if not isinstance(value, Tensor) or (measure.weights.requires_grad and not value.requires_grad):
            raise UserError(
                f"The utility {self.name} is not differentiable in the occupancy. Build its result from "
                "measure.occupancy, .reward, .cost or .mean(values) with torch operations alone: no NumPy, "
                ".item(), .detach(), comparisons or argmax."
            )
        return value.reshape(())
