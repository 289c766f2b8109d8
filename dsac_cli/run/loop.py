"""The training loop: iterate, record, save."""

import platform
import time
from dataclasses import asdict, dataclass
from importlib.metadata import version
from typing import Any

from dsac_cli import __version__
from dsac_cli.algorithms.streams import Stream
from dsac_cli.envs.base import Episodes
from dsac_cli.errors import warn
from dsac_cli.run.checks.divergence import require_finite
from dsac_cli.run.checks.outcome import Outcome
from dsac_cli.run.experiment.assembly import Experiment
from dsac_cli.run.experiment.state import capture, restore
from dsac_cli.run.observer import Observer
from dsac_cli.run.policies.kinds import warn_if_copies_differ
from dsac_cli.run.policies.transfer import start_from
from dsac_cli.run.recorder import Recorder
from dsac_cli.run.signals import HeldSignals
from dsac_cli.storage.checkpoint_files import KEPT_ASIDE, copy_latest
from dsac_cli.storage.checkpoints import Checkpoints
from dsac_cli.storage.folder import RunFolder
from dsac_cli.storage.format_versions import PADDING_NOTICE, counts_padding
from dsac_cli.storage.named_inputs import START_FROM

PACKAGES = ("torch", "numpy", "numba", "hydra-core", "networkx", "gymnasium", "pettingzoo")


@dataclass
class Progress:
    iteration: int = 0
    env_steps: int = 0
    seconds: float = 0.0

    @property
    def rate(self) -> float:
        return self.env_steps / self.seconds if self.seconds else 0.0


class Loop:
    """Starts from the folder's last checkpoint, if it has one."""

    def __init__(self, experiment: Experiment, folder: RunFolder, observer: Observer) -> None:
        self.experiment = experiment
        self.folder = folder
        self.observer = observer
        self.config = experiment.config
        self.ranks = experiment.parts.rollout.ranks
        self.checkpoints = Checkpoints(folder.path, self.ranks)
        self.saved = self.checkpoints.load(agents=experiment.parts.rollout.agents)
        self.progress = Progress()
        if self.saved:
            self.progress = Progress(self.saved["iteration"], self.saved["env_steps"], self.saved["seconds"])
            if (afresh := restore(experiment, self.saved)) and self.ranks.rank == 0 and self._share < 1:
                copy_latest(folder.path, kept := folder.path / KEPT_ASIDE)
                for part in afresh:
                    warn(
                        f"This run's {part} is of a kind that dsac no longer has, so a new one starts now. "
                        f"The policies go on as they were, and {kept} keeps the last checkpoint of the old one."
                    )
        elif source := self.config.train.start_from:
            copy = folder.manifest()["inputs"].get(START_FROM)
            start_from(experiment, folder.path / copy if copy else source)
        self.recorder = Recorder(experiment, folder, observer, self.saved["logs"] if self.saved else {})
        self.final: dict[str, float] = self.saved["final"] if self.saved else {}
        self.outcome = Outcome(experiment, self.saved.get("outcome") if self.saved else None)
        self.counts_padding = self.ranks.broadcast(self.ranks.rank == 0 and counts_padding(folder.manifest()))
        if self.counts_padding and self.config.train.steps is not None:
            warn(PADDING_NOTICE)
        self.versions = {"dsac": __version__, "python": platform.python_version()} | {p: version(p) for p in PACKAGES}

    def run(self) -> dict[str, Any]:
        """Train to the end and return the summary; or save, and let a signal take its course."""
        try:
            with HeldSignals() as signals:
                trains = self.ranks.rank == 0 and self._share < 1
                if trains:
                    for message in self.folder.record_learner():
                        warn(message)
                self.observer.start(self.experiment, self.progress.iteration)
                if not self.saved:
                    self.final = self.recorder.inspect(0, -1.0, self._share, 0)
                    self._save()
                elif self._share == 1:
                    # The critics' figure needs no episodes, and an earlier release's critics may be gone.
                    of_critics = {"consensus_error": self.final.get("consensus_error", 0.0)}
                    self.final = self.recorder.conclude(self.progress.env_steps) | of_critics
                self._clock = time.perf_counter()
                while self._share < 1:
                    self._iterate_unless_stopped(signals)
                if trains:
                    for message in self.outcome.news(self.recorder.conclusions["budgets"]):
                        warn(message)
                if trains and self.experiment.parts.leaders is not None:
                    warn_if_copies_differ(self.config, Checkpoints(self.folder.path).latest(), "this run")
                final = self.final | self.recorder.truth.metrics()
                summary = self.summarise("finished", final=final, **self.recorder.conclusions)
                signals.deliver()
                return summary
        finally:
            self.observer.stop()
            if self.recorder.logs:
                self.recorder.logs.close()

    @property
    def _share(self) -> float:
        return self.config.train.share(self.progress.iteration, self.progress.env_steps)

    def _iterate_unless_stopped(self, signals: HeldSignals) -> None:
        try:
            self._iterate(signals)
        except Exception:
            if self.ranks.size == 1:
                signals.deliver()  # A scheduler's signal also ends the env's workers, which is no failure of the run.
            raise

    def _iterate(self, signals: HeldSignals) -> None:
        config = self.config
        progress = self.progress
        k = self.progress.iteration
        before = self._share
        step = self.experiment.step_sizes(k, progress.env_steps)
        episodes = self.experiment.algorithm.iterate(k, step, Stream.ITERATION.rng(config.seed, k))
        now = time.perf_counter()
        steps = step.batch * step.horizon if self.counts_padding else episodes.steps
        progress.iteration = k + 1
        progress.env_steps = progress.env_steps + steps
        progress.seconds = progress.seconds + now - self._clock
        self._clock = now

        last = self._share == 1
        logged = last or k == 0 or progress.iteration % config.log.every == 0
        if logged:
            self._log(episodes)
        self.outcome.note(progress.iteration, before, self._share, episodes)
        self.final = self.recorder.inspect(progress.iteration, before, self._share, progress.env_steps)
        signalled = self.ranks.any(bool(signals.pending)) and not last
        if last or signalled or (config.checkpoint.every and progress.iteration % config.checkpoint.every == 0):
            self._save(episodes)
        if signalled:
            self._obey(signals, None if logged else episodes)

    def _log(self, episodes: Episodes) -> None:
        require_finite(self.experiment, self.progress.iteration, episodes)
        self.recorder.row(self.progress.iteration, self.progress.env_steps, self.progress.rate, episodes)

    def _obey(self, signals: HeldSignals, unlogged: Episodes | None) -> None:
        try:
            signals.deliver()
            if self.ranks.size > 1:
                raise KeyboardInterrupt  # The signal may have reached another rank alone.
        except (KeyboardInterrupt, SystemExit):
            # After the checkpoint, so that resuming drops this row and the log equals an uninterrupted run's.
            if unlogged is not None:
                self._log(unlogged)
            raise

    def _save(self, episodes: Episodes | None = None) -> None:
        require_finite(self.experiment, self.progress.iteration, episodes)
        lengths = self.recorder.logs.sync() if self.recorder.logs else {}
        state = capture(self.experiment) | asdict(self.progress) | {"logs": lengths}
        state |= {"final": self.final, "outcome": self.outcome.notes}
        self.checkpoints.save(state, self.config.checkpoint.keep)
        # This is what a kill leaves behind, so it must be true then.
        self.summarise("interrupted")

    def summarise(self, status: str, **more: Any) -> dict[str, Any]:
        progress = self.progress
        summary = {"status": status, "iterations": progress.iteration, "env_steps": progress.env_steps}
        summary |= {"seconds": progress.seconds, "steps_per_second": progress.rate, "rho": self.experiment.setting.rho}
        summary |= {"optimum": self.recorder.truth.optimum, "versions": self.versions, **more}
        if self.ranks.rank == 0:
            self.folder.write_summary(summary)
        self.ranks.wait()
        return summary
