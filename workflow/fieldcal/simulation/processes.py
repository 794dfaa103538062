"""Running a script so that none of the processes that it starts outlives it."""

import ctypes
import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

# What a scheduler, a user or a lack of memory sends. A model's own faults raise other signals.
STOPPING = (
    *(signal.SIGTERM, signal.SIGINT, signal.SIGHUP),
    *(signal.SIGXCPU, signal.SIGUSR1, signal.SIGUSR2),
)
KILLING = (*STOPPING, signal.SIGKILL)
# A model may catch a scheduler's signal and exit before the same signal arrives here.
SECONDS_FOR_A_SIGNAL = 0.2
# Time for `mpirun` or `srun` to stop its tasks on other nodes.
SECONDS_TO_STOP = 5
# A process that uses this share of a core is computing, and not merely watching.
BUSY = 0.25
# From Linux's prctl.h. A process with this mark adopts the orphans among its descendants.
PR_SET_CHILD_SUBREAPER = 36


def is_kill(status: int) -> bool:
    """Return whether an exit status is that of a process which was stopped from outside."""
    return -status in KILLING or status - 128 in KILLING


@dataclass(frozen=True)
class Leftovers:
    """What a script left running: whether any of it failed, and what still ran after a wait."""

    has_failed: bool = False
    names: list[str] = field(default_factory=list)
    are_busy: bool = False


def _descendants() -> dict[int, tuple[str, float]]:
    """Return the name and the processor time of each process below this one, by its id."""
    # Most runs leave no process behind, and need not wait for this import.
    import psutil

    processes = {}
    for process in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            processes[process.pid] = process.name(), sum(process.cpu_times()[:4])
    return processes


def _signal_all(number: int) -> None:
    for pid in _descendants():
        with suppress(OSError):
            os.kill(pid, number)


def _reap() -> list[int] | None:
    """Return the exit statuses of the adopted processes that have ended; None if none is left."""
    statuses: list[int] = []
    while True:
        try:
            pid, status = os.waitpid(-1, os.WNOHANG)
        except ChildProcessError:
            return statuses or None
        if not pid:
            return statuses
        statuses.append(os.waitstatus_to_exitcode(status))


class RunningScript:
    """A script and all that it starts. They inherit the `lock`, which so shows that they live."""

    def __init__(self, script: Path, environment: Mapping[str, str], log: int, lock: int) -> None:
        if sys.platform == "linux":
            ctypes.CDLL(None).prctl(PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
        self.was_signalled = False
        for number in STOPPING:
            # Under nohup, a hang-up is ignored and must stay so.
            if signal.getsignal(number) != signal.SIG_IGN:
                signal.signal(number, self._pass_on)
        self.bash = subprocess.Popen(
            ["bash", script],
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
            pass_fds=[lock],
        )

    def _pass_on(self, number: int, _: object) -> None:
        self.was_signalled = True
        _signal_all(number)

    def wait_for_script(self, is_unwanted: Callable[[], bool]) -> int:
        """Return the script's exit status. The script is stopped as soon as it `is_unwanted`."""
        while self.bash.returncode is None:
            with suppress(subprocess.TimeoutExpired):
                self.bash.wait(1)
            if is_unwanted():
                self._pass_on(signal.SIGKILL, None)
        # Orphans that ended while the script ran were the script's own affair.
        _reap()
        time.sleep(SECONDS_FOR_A_SIGNAL)
        return self.bash.returncode

    def wait_for_the_rest(self, seconds: float) -> Leftovers:
        """Give whatever the script left running some time to end."""
        deadline, has_failed, at_first = time.monotonic() + seconds, False, None
        while (statuses := _reap()) is not None and not self.was_signalled:
            has_failed |= any(status and not is_kill(status) for status in statuses)
            at_first = _descendants() if at_first is None else at_first
            if time.monotonic() > deadline:
                now = _descendants()
                before, after = (sum(cpu for _, cpu in x.values()) for x in (at_first, now))
                names = sorted({name for name, _ in now.values()})
                return Leftovers(has_failed, names, after - before > BUSY * seconds)
            time.sleep(0.05)
        return Leftovers(has_failed)

    def stop_the_rest(self) -> None:
        """End every process that is left: by asking, and then by force."""
        if _reap() is not None:
            _signal_all(signal.SIGTERM)
        deadline = time.monotonic() + SECONDS_TO_STOP
        while _reap() is not None:
            if time.monotonic() > deadline:
                _signal_all(signal.SIGKILL)
            time.sleep(0.05)
