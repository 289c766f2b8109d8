"""What networks read of the state and the time: tensors (views, samples, ...), with one view for all or one each."""

import math
from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from dsac_cli.config.compat import TODAY, Rules
from dsac_cli.envs.base import LocalView
from dsac_cli.envs.spec import Space
from dsac_cli.errors import require
from dsac_cli.kernels.dispatch import encode
from dsac_cli.kernels.threads import spread
from dsac_cli.kernels.views import COLUMNS_PER_NEIGHBOUR, OWN_COLUMNS, Coordinates, Surroundings

MAX_TABLE_ROWS = 5_000_000
MAX_DEVIATIONS = 10.0


class InputStatistics:
    """The mean and variance of each coordinate of the state, over all the steps trained on.

    They are a function of those coordinates alone. Agents that see a coordinate therefore hold the same statistics of
    it without a message, and so do all copies of a critic that reads it.
    """

    SCALARS = ("count", "first_filled")

    def __init__(self, dim: int) -> None:
        self.count = np.zeros(1)
        self.mean = np.zeros(dim)
        self.variance = np.zeros(dim)

    def update(self, states: np.ndarray, filled: float = 1.0) -> None:
        """From a batch's states, whose episodes have `filled` that share of the horizon."""
        self.count += len(states)
        share = len(states) / self.count
        shift = states.mean(0) - self.mean
        self.variance += share * (states.var(0) - self.variance + (1 - share) * shift**2)
        self.mean += share * shift

    def varied(self) -> np.ndarray:
        """Whether each coordinate has varied by more than rounding."""
        return self.variance > (1e-10 * self.mean) ** 2

    def deviation(self) -> np.ndarray:
        """The unit of each coordinate that has varied."""
        return np.sqrt(self.variance)

    def weight(self) -> np.ndarray:
        """How much of each standardized coordinate the networks see, from 0 to 1."""
        return self.varied().astype(float)

    def constant(self) -> np.ndarray:
        """The value of each coordinate that has no full weight, while it did not vary."""
        return self.mean

    def clock_start(self) -> float:
        """The clock runs from this to 1 over the horizon."""
        return -1.0

    def adopt(self, other: "InputStatistics") -> None:
        self.count[:] = other.count
        self.mean[:] = other.mean
        self.variance[:] = other.variance

    def by_coordinate(self) -> list[np.ndarray]:
        return [values for name, values in vars(self).items() if name not in self.SCALARS]

    def tensors(self) -> dict[str, Tensor]:
        return {name: torch.from_numpy(values) for name, values in vars(self).items()}


class TolerantStatistics(InputStatistics):
    """Statistics that never magnify an input under a network that was trained on it.

    The unit is the largest deviation so far: a policy that steadies a coordinate would otherwise raise its own gain.
    A coordinate that starts to vary is many deviations from its mean, and meets weights that were never trained. It
    therefore counts by the share w of the steps since then, which keeps a step to a new level at sqrt(w (1 - w)) ≤ 1/2.

    The clock is nearly constant too while episodes are short. At -1 it would be learned as a bias, which fails once
    they last longer. So it starts at minus the share of the horizon that the first batch filled.
    """

    def __init__(self, dim: int) -> None:
        super().__init__(dim)
        self.peak_deviation = np.zeros(dim)
        self.varied_count = np.zeros(dim)
        self.first_value = np.zeros(dim)
        self.first_filled = np.zeros(1)  # zero until there has been a batch

    def update(self, states: np.ndarray, filled: float = 1.0) -> None:
        self.first_filled[:] = self.first_filled.item() or filled
        super().update(states)
        np.maximum(self.peak_deviation, np.sqrt(self.variance), out=self.peak_deviation)
        self.varied_count += len(states) * self.varied()
        np.copyto(self.first_value, self.mean, where=self.varied_count == 0)

    def deviation(self) -> np.ndarray:
        return self.peak_deviation

    def weight(self) -> np.ndarray:
        return self.varied_count / np.maximum(self.count, 1)

    def constant(self) -> np.ndarray:
        return self.first_value

    def clock_start(self) -> float:
        return -(self.first_filled.item() or 1.0)

    def adopt(self, other: InputStatistics) -> None:
        super().adopt(other)
        self.peak_deviation[:] = other.deviation()
        self.varied_count[:] = getattr(other, "varied_count", other.varied() * other.count)
        self.first_value[:] = other.constant()
        self.first_filled[:] = -other.clock_start()


class Dense:
    """Discrete coordinates one-hot, bounded ones scaled to [-1, 1], and unbounded ones as they are.

    With `normalize`, running statistics take the place of the bounds. Without a `view`, all read the whole state.
    In a view, a coordinate that never varies keeps its value, compressed: it may be what tells two agents apart.
    """

    def __init__(
        self, space: Space, horizon: int, timed: bool, normalize: bool, view: LocalView | None, rules: Rules = TODAY
    ) -> None:
        self.horizon = horizon
        self.view = view
        self.last_step = math.inf  # that the clock shows
        self.statistics: InputStatistics | None = None
        if normalize:
            self.statistics = TolerantStatistics(len(space)) if rules.tolerant_inputs else InputStatistics(len(space))
        self._keeps_constants = view is not None and rules.keep_constant_inputs
        self._continuous = ~space.discrete
        self._origin = np.zeros(len(space))
        self._scale = np.zeros(len(space))
        seen = np.arange(len(space))[None] if view is None else view.seen
        self.layout: Coordinates | Surroundings
        if isinstance(seen, Surroundings):
            self.layout = seen._replace(timed=timed)
            self.views = len(seen.goals)
            self.width = OWN_COLUMNS + COLUMNS_PER_NEIGHBOUR * seen.nearest + timed
        else:
            limit = MAX_DEVIATIONS if normalize else math.inf
            self.layout = Coordinates(seen, space.counts, self._origin, self._scale, limit, timed)
            self.views = len(seen)
            self.width = int(self._columns().sum(1).max()) + timed
        sight = seen.sight if isinstance(seen, Surroundings) else 0.0
        # The bounds, the horizon, the clock's start and the range of sight. Policies bring theirs to another env.
        self._frame = np.concatenate([space.low, space.high, [horizon, -1.0, sight]])
        self.frame = self._frame if rules.whole_frame else self._frame[:-2]  # as a checkpoint holds it
        self.reframe()

    def _columns(self) -> np.ndarray:
        """(views, coordinates): how many inputs each coordinate becomes."""
        assert isinstance(self.layout, Coordinates)
        return np.where(self.layout.chosen < 0, 1, np.maximum(self.layout.counts[self.layout.chosen], 1))

    def adopt(self, other: "Dense", whole: bool) -> None:
        """Read states as the other does. Unless `whole`, only as far as a checkpoint will remember."""
        frame = self._frame if whole else self.frame
        frame[:] = other._frame[: len(frame)]
        if self.statistics:
            self.statistics.adopt(other.statistics or InputStatistics(len(self._origin)))
        self.reframe()

    def reframe(self) -> None:
        """Take up a change in the frame or in the statistics."""
        least, most = self._frame[:-3].reshape(2, -1)
        bounded = self._continuous & np.isfinite(least) & np.isfinite(most) & (least < most)
        low, high = np.where(bounded, least, -1), np.where(bounded, most, 1)
        self._origin[:] = np.where(self._continuous, (low + high) / 2, least)
        self._scale[:] = 2 / (high - low)
        if isinstance(self.layout, Surroundings):
            self.layout = self.layout._replace(wall=float(most[0]), speed=float(most[2]), sight=float(self._frame[-1]))
        self.refresh()

    def refresh(self) -> None:
        """Take up a change in the statistics."""
        if not self.statistics:
            return
        self._frame[-2] = self.statistics.clock_start()
        weight = self.statistics.weight()
        origin = self.statistics.mean
        scale = _ratio(weight, self.statistics.deviation())
        if self._keeps_constants:
            # The input is (x - mean) · scale + x · compression, as one line.
            constant = self.statistics.constant()
            compression = (1 - weight) * _ratio(np.arcsinh(constant), constant)
            origin = origin * _ratio(scale, scale + compression)
            scale = scale + compression
        np.copyto(self._origin, origin, where=self._continuous)
        np.copyto(self._scale, scale, where=self._continuous)

    def focused_layer(self, own: np.ndarray, focus: float, rng: np.random.Generator) -> np.ndarray:
        """A first layer, (width + 1, units) with the bias last, whose units start out reading the clock and `own`.

        `own` is (dim, units), and says which coordinates of the state each unit reads; a local view is read whole.
        Slopes are `focus` times the usual and kinks are spread over the coordinates' range, so that fine control is
        within reach at once, while the rest of the state adds no noise until it proves useful.
        """
        units = own.shape[1]
        timed = self.layout.timed
        if self.view is None and isinstance(self.layout, Coordinates):
            columns = self._columns()[0]
            reads = own.repeat(columns, 0)
            continuous = (self.layout.counts == 0).repeat(columns)
            fan_in = own.sum(0)
        else:
            reads = np.ones((self.width - timed, units))
            fan_in = np.full(units, self.width - timed)
            continuous = np.full(len(reads), self._continuous.all())
        gains = np.pad(reads * np.where(continuous, focus, 1.0)[:, None], ((0, int(timed)), (0, 0)), constant_values=1)
        weights = rng.normal(0, np.sqrt(2 / (fan_in + 1)), (self.width, units)) * gains
        kinks = rng.uniform(-0.7, 0.7, (len(continuous), units)) * continuous[:, None]
        return np.vstack([weights, -(weights[: len(kinks)] * kinks).sum(0)])

    def clocks(self, steps: np.ndarray) -> np.ndarray:
        horizon, start = self._frame[-3:-1].tolist()
        return np.minimum(steps, self.last_step) * ((1 - start) / horizon) + start

    def __call__(self, states: np.ndarray, steps: np.ndarray) -> Tensor:
        """(views, rows, width), from states (rows, dim) and their steps (rows,)."""
        features = np.zeros((self.views, len(states), self.width), np.float32)
        spread(encode, len(states), 50 * features.size, self.layout, states, self.clocks(steps), features)
        return torch.from_numpy(features)


def _ratio(numerator: np.ndarray, denominator: np.ndarray) -> np.ndarray:
    """Zero where the denominator is."""
    return np.divide(numerator, denominator, out=np.zeros(len(numerator)), where=denominator != 0)


class Index:
    """The row of a table: the state's cell on a grid over some coordinates, and optionally the step."""

    def __init__(self, space: Space, coordinates: Sequence[int], bins: int, steps: int) -> None:
        self.coordinates = list(coordinates)
        self.steps = steps
        discrete = space.discrete[self.coordinates]
        self.low, self.high = space.low[self.coordinates] - discrete / 2, space.high[self.coordinates] + discrete / 2
        self.bins = np.where(discrete, space.counts[self.coordinates], bins)
        self.width = math.prod(self.bins.tolist()) * steps
        require_table(self.width)

    def __call__(self, states: np.ndarray, steps: np.ndarray) -> Tensor:
        unit = (states[..., self.coordinates] - self.low) / (self.high - self.low)
        cells = np.moveaxis((unit * self.bins).astype(np.int64), -1, 0)
        rows = np.ravel_multi_index((*cells, steps), (*self.bins, self.steps), mode="clip")
        return torch.from_numpy(rows[None])


def require_table(rows: int) -> None:
    require(
        rows <= MAX_TABLE_ROWS,
        f"A tabular network here needs more than the limit of {MAX_TABLE_ROWS:,} rows. "
        "Use actor=mlp critic=mlp, or fewer agents or bins.",
    )
