"""Wrappers around a scheduler's commands, which Snakemake's plugins call in their place.

The Slurm plugin waits for ever on a job whose state it does not know, such as "CANCELLED by 1000",
and forgets its jobs if the scheduler fails to answer. Both plugins take a full queue for a failed
job. Each wrapper calls the true command, and mends only that.

This file runs as a script too, in which it imports nothing of fieldcal's, since a clone's
Snakefile works without the package being installed.
"""

import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

COMMANDS = ("sbatch", "qsub", "sacct", "squeue")
# Files in which a wrapper leaves the scheduler's words, and one that says to submit no more.
WAITING, REFUSED, STOPPED = "waiting", "refused", "stopped"
# Refusals that pass with time: Slurm's limits of submissions, such as QOSMaxSubmitJobPerUserLimit,
# a Slurm that is too busy to answer, and PBS's limits.
TRY_LATER = re.compile(
    r"(Max|Grp)Submit"
    r"|temporarily unable to accept job|Socket timed out|Unable to contact slurm controller"
    r"|Maximum number of jobs already|would exceed .* limit(?! on resource)"
)
FIRST_PAUSE, LONGEST_PAUSE = 1, 60
# How the plugin asks for its jobs' states.
STATE_FORMATS = {"--format=JobIdRaw,State", "--format=%i|%T"}


def install(folder: Path) -> None:
    """Put wrappers of the scheduler's commands first on this process's path."""
    folder = folder.absolute()
    (folder / "bin").mkdir(parents=True, exist_ok=True)
    path = os.environ["PATH"]
    for name in filter(shutil.which, COMMANDS):
        words = [sys.executable, "-I", "-S", __file__, str(folder), str(os.getpid()), name]
        script = folder / "bin" / name
        script.write_text(f'#!/bin/sh\nPATH={shlex.quote(path)} exec {shlex.join(words)} "$@"\n')
        script.chmod(0o755)
    os.environ["PATH"] = f"{folder / 'bin'}{os.pathsep}{path}"


def waiting_notice(words: str) -> str:
    """Return what to tell the user while the queue is full."""
    return f"The queue takes no more jobs for now, so the rest wait. The scheduler said: {words}"


def _states(*command: str) -> dict[str, str] | None:
    """Return the first word of each job's state; None if the command gave no answer."""
    answer = subprocess.run(command, capture_output=True, errors="replace")
    return None if answer.returncode else dict(re.findall(r"(?m)^(\S+)\|(\w+)", answer.stdout))


def _print_states(command: list[str]) -> None:
    """Answer the plugin's question in words that it knows. A job that is not listed is awaited."""
    states, name = _states(*command), command[command.index("--name") + 1]
    queued = states
    if command[0] == "sacct" and (states is None or "PREEMPTED" in states.values()):
        queued = _states("squeue", "--format=%i|%T", "--states=all", "--noheader", "--name", name)
    for job, state in ((queued or {}) if states is None else states).items():
        # The accounts show a requeued job as preempted until it starts again.
        if state == "PREEMPTED" and queued is not None:
            state = queued.get(job, state).replace("PREEMPTED", "CANCELLED")
        print(f"{job}|{state}")


def _is_still_wanted(folder: Path, snakemake: int) -> bool:
    with suppress(ProcessLookupError):
        os.kill(snakemake, 0)
        return not (folder / STOPPED).exists()
    return False


def _submit(folder: Path, snakemake: int, command: list[str]) -> int:
    """Submit a job, again and again while the queue is full. Return the command's exit status."""
    script = sys.stdin.buffer.read() if "/dev/stdin" in command else b""
    pause = FIRST_PAUSE
    while _is_still_wanted(folder, snakemake):
        answer = subprocess.run(command, input=script, capture_output=True)
        words = answer.stderr.decode(errors="replace")
        if answer.returncode and TRY_LATER.search(words):
            (folder / WAITING).write_text(words)
            time.sleep(pause)
            pause = min(2 * pause, LONGEST_PAUSE)
            continue
        if answer.returncode:
            (folder / REFUSED).write_text(words or f"{command[0]} ended with {answer.returncode}.")
        sys.stdout.buffer.write(answer.stdout)
        sys.stderr.buffer.write(answer.stderr)
        return answer.returncode
    print("The job was not submitted, since the workflow is stopping.", file=sys.stderr)
    return 1


def main(folder: Path, snakemake: int, command: list[str]) -> int:
    """Stand in for a `command` that the process `snakemake` has called."""
    if command[0] in ("sbatch", "qsub"):
        try:
            return _submit(folder, snakemake, command)
        except KeyboardInterrupt:
            # Snakemake now cancels its jobs, and those that wait here must not take their places.
            (folder / STOPPED).touch()
            return 128 + signal.SIGINT
    if "--name" in command and STATE_FORMATS & set(command):
        _print_states(command)
        return 0
    os.execvp(command[0], command)


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1]), int(sys.argv[2]), sys.argv[3:]))
