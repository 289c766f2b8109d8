"""How a run tells its caller what is happening."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from dsac_cli.run.experiment.assembly import Experiment


class Observer:
    """Shows nothing."""

    def start(self, experiment: "Experiment", iteration: int) -> None:
        pass

    def update(self, row: dict[str, Any], steps_per_second: float) -> None:
        pass

    def stop(self) -> None:
        pass
