"""Finds out whether copies of an env can play side by side, and places them where they do not disturb each other."""

import contextlib
import ctypes
import gc
import signal
import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace

from dsac_cli.envs.adapters.drivers.trace import Trace
from dsac_cli.envs.adapters.probe.survey import Survey
from dsac_cli.envs.adapters.probe.trial import Plan, Sample, alike, stepping
from dsac_cli.envs.adapters.spaces.interface import Interface
from dsac_cli.envs.adapters.vector.subproc import GUARD, SubprocVectorEnv, in_unguarded_script
from dsac_cli.envs.adapters.vector.sync import SyncVectorEnv, VectorEnv
from dsac_cli.errors import UserError, describe, hearing_notices, require
from dsac_cli.seeding import global_state, seeded_globals, set_global_state

LEAST_PATIENCE = 3.0  # seconds
HEAD_START = 3  # steps that the first copy takes before the second begins
DISTURBED = "two copies in one process disturb each other, as on a shared simulator"
UNKNOWN = "a trial that does not repeat cannot show copies to be independent"
# By env, why a trial has left this process unfit for it. A sweep's later jobs must know.
_NEEDS_FRESH_PROCESS: dict[str, str] = {}


class Stalled(BaseException):
    """Not an Exception, which a loop that retries a connection would swallow."""


FAILURES = (Exception, SystemExit, Stalled)


@dataclass(frozen=True)
class Placement:
    processes: int  # workers; with none, the copies are in this process
    reason: str | None = None  # why a process holds one copy only, if it does
    needs_fresh_process: bool = False  # whether a copy that is made in this process is no longer the env

    @property
    def max_parallel(self) -> int | None:
        """How many episodes can be played at once, if not all."""
        return None if self.reason is None else max(self.processes, 1)

    def __str__(self) -> str:
        if self.reason is None:
            return "a copy for each episode, stepped side by side"
        if self.processes > 1:
            return f"one copy in each of {self.processes} workers, which play the episodes in turn, since {self.reason}"
        where = ", in a worker" if self.processes else ""
        return f"one copy{where}, which plays the episodes in turn, since {self.reason}"


def place_copies(envs: SyncVectorEnv, survey: Survey) -> Placement:
    """`envs` holds the one that the survey played. Corrects `survey.repeats` by what further ones show."""
    name = str(survey.settings.id)
    sample = survey.sample
    workers = survey.settings.workers
    assert sample is not None
    # No single call of the env should take longer than all that it has done so far.
    patience = LEAST_PATIENCE + 2 * (time.monotonic() - envs.begun)
    with seeded_globals(0), hearing_notices(lambda _: None, pass_on=False):
        if name in _NEEDS_FRESH_PROCESS:
            placement = Placement(workers, _NEEDS_FRESH_PROCESS[name], needs_fresh_process=True)
        elif survey.repeats:
            placement = _in_this_process(envs, survey, sample, patience)
        else:
            placement = Placement(workers, UNKNOWN)
        if not (workers or placement.needs_fresh_process):
            return placement
        envs.close()
        if placement.needs_fresh_process and placement.reason:
            _NEEDS_FRESH_PROCESS[name] = placement.reason
            sample = _from_a_worker(envs, survey, sample, placement.reason)
        elif survey.repeats and in_unguarded_script():
            with _started(envs, sample) as worker:
                same = sample.on(worker).equals(sample)
            require(same, f"{name} plays otherwise in a worker. If your script changes it, {GUARD}.")
        if placement.reason and workers > 1 and (obstacle := _obstacle_to_workers(envs, survey, sample, patience)):
            return replace(placement, processes=1, reason=f"{placement.reason}, and {obstacle}")
    return replace(placement, processes=max(workers, 1))


def _in_this_process(envs: SyncVectorEnv, survey: Survey, sample: Sample, patience: float) -> Placement:
    workers = survey.settings.workers
    second = None
    reason = DISTURBED
    try:
        with deadline(patience):
            second = envs.another()
        found = _interleaved(sample, envs, second, patience)
        # Copies that draw a map as they are made, from no seed, differ and yet are independent.
        if found and (found.equals(sample) or found.equals(sample.on(second))):
            survey.repeats = found.equals(sample)
            envs.drivers = envs.drivers + second.drivers
            return Placement(workers)
    except FAILURES as error:
        reason = f"a second one in the same process {_failure(error)}"
    if second is None and _plays_as_before(envs, sample, patience):
        return Placement(workers, reason)
    for each in filter(None, (second, envs)):
        with contextlib.suppress(Stalled), deadline(patience):
            each.close()
    gc.collect()  # An env's __del__ may close the simulator, and must not do so under the next copy.
    return Placement(workers, reason, needs_fresh_process=not _plays_as_before(envs, sample, patience))


def _interleaved(sample: Sample, first: VectorEnv, second: VectorEnv, patience: float) -> Sample | None:
    """The second's episodes, if the first's are the sample's although the two take steps in turn.

    The first is checked before the second has taken a step, since on a shared simulator that step may never end.
    """
    plans = list(sample.traces)
    found = dict[Plan, Trace]()
    ours = _steps(sample.interface, first, plans, patience)
    theirs = _steps(sample.interface, second, plans[1:] + plans[:1], patience)
    for count, (plan, trace, t) in enumerate(ours):
        due = count <= 2 * HEAD_START or t == plan.steps or not trace.running
        if due and not alike(trace, sample.traces[plan], t):
            return None
        if count >= min(HEAD_START, sample.traces[plans[0]].steps) - 1 and (step := next(theirs, None)):
            found[step[0]] = step[1]
    return Sample(sample.interface, found | {plan: trace for plan, trace, _ in theirs})


def _steps(
    interface: Interface, envs: VectorEnv, plans: list[Plan], patience: float
) -> Iterator[tuple[Plan, Trace, int]]:
    """Each has global generators of its own here: copies may share those, since each draw is new."""
    state = global_state()
    for plan in plans:
        steps = stepping(envs, interface, plan)
        while True:
            set_global_state(state)
            with deadline(patience):
                step = next(steps, None)
            state = global_state()
            if step is None:
                break
            yield plan, *step


def _plays_as_before(envs: SyncVectorEnv, sample: Sample, patience: float) -> bool:
    try:
        with deadline(patience):
            return sample.on(envs).equals(sample)
    except FAILURES:
        return False


def _from_a_worker(envs: SyncVectorEnv, survey: Survey, sample: Sample, reason: str) -> Sample:
    """The sample as a new process plays it."""
    try:
        with _started(envs, sample) as worker:
            found = sample.on(worker)
            survey.repeats = found.equals(sample.on(worker))
    except Exception as error:
        raise UserError(
            f"Copies of {survey.settings.id} cannot play side by side, since {reason}. A new one does not start "
            f"afresh, and one in a worker {_failure(error)}. Make close() release its simulator."
        ) from error
    return found


def _obstacle_to_workers(envs: SyncVectorEnv, survey: Survey, sample: Sample, patience: float) -> str | None:
    """A simulator may be one for the whole machine, and a generator may begin alike in every process."""
    try:
        with _started(envs, sample) as first, _started(envs, sample) as second:
            if not survey.repeats:
                return "workers would draw the same numbers" if sample.on(first).equals(sample.on(second)) else None
            found = _interleaved(sample, first, second, patience + SubprocVectorEnv.STARTING_SECONDS)
            return None if found and found.equals(sample) else "two workers disturb each other too"
    except FAILURES as error:
        return f"a second worker {_failure(error)}"


@contextlib.contextmanager
def _started(envs: SyncVectorEnv, sample: Sample) -> Iterator[SubprocVectorEnv]:
    with contextlib.closing(SubprocVectorEnv(envs.settings, envs.seed, sample.interface, 1)) as worker:
        yield worker


def _failure(error: BaseException) -> str:
    if isinstance(error, Stalled):
        return "hangs"
    return f"fails ({describe(error.__cause__ or error).splitlines()[0].rstrip('.')})"


def deadline(seconds: float) -> contextlib.AbstractContextManager[None]:
    """Raises `Stalled` within a block that lasts longer."""
    by_signal = hasattr(signal, "setitimer") and threading.current_thread() is threading.main_thread()
    return _by_signal(seconds) if by_signal else _by_thread(seconds)


@contextlib.contextmanager
def _by_signal(seconds: float) -> Iterator[None]:
    """A signal also ends a wait for a lock or a socket."""

    def stall(*_: object) -> None:
        raise Stalled

    handler = signal.signal(signal.SIGALRM, stall)
    timer = signal.setitimer(signal.ITIMER_REAL, seconds, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, *timer)
        signal.signal(signal.SIGALRM, signal.SIG_DFL if handler is None else handler)


@contextlib.contextmanager
def _by_thread(seconds: float) -> Iterator[None]:
    arguments = ctypes.c_ulong(threading.get_ident()), ctypes.py_object(Stalled)
    timer = threading.Timer(seconds, ctypes.pythonapi.PyThreadState_SetAsyncExc, arguments)
    timer.start()
    try:
        yield
    finally:
        timer.cancel()
