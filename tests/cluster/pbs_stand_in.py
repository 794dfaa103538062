"""A stand-in for OpenPBS's qsub, qstat and qdel, which runs each job at once on this machine.

It is called as `pbs_stand_in.py COMMAND ...`, and keeps its jobs in the folder PBS_STAND_IN.
"""

import argparse
import json
import os
import re
import signal
import subprocess
import sys
from pathlib import Path

JOBS = Path(os.environ["PBS_STAND_IN"])
SELECT = r"select=(\d+):ncpus=\d+(?::mpiprocs=(\d+):ompthreads=\d+)?:mem=\d+mb"
RESOURCES = SELECT + r"|walltime=(\d+:)?\d+:\d\d|place=scatter"


def refuse(message, status):
    print(message, file=sys.stderr)
    sys.exit(status)


def qsub(words):
    parser = argparse.ArgumentParser("qsub")
    parser.add_argument("-V", action="store_true")
    parser.add_argument("-l", action="append")
    for flag in ("-N", "-j", "-o", "-q", "-A", "script"):
        parser.add_argument(flag)
    given = parser.parse_args(words)
    if not all(re.fullmatch(RESOURCES, each) for each in given.l):
        refuse("qsub: Illegal attribute or resource value", 22)
    if given.q not in (None, "main"):
        refuse("qsub: Unknown queue", 170)
    if (JOBS / "full").exists():
        (JOBS / "full").unlink()
        refuse("qsub: would exceed queue generic's per-user limit", 38)
    job = JOBS / f"{len(list(JOBS.glob('*.json'))) + 1}.server"
    script = Path(given.script).read_text()
    # As on PBS, the script is copied, and starts in the home folder.
    Path(f"{job}.sh").write_text(script)
    chunks, tasks = re.fullmatch(SELECT, given.l[0]).groups("1")
    Path(f"{job}.nodes").write_text("localhost\n" * int(chunks) * int(tasks))
    of_pbs = {"PBS_JOBID": job.name, "PBS_NODEFILE": f"{job}.nodes"}
    with Path(given.o, f"{job.name}.OU").open("w") as output:
        running = subprocess.Popen(
            ["sh", "-c", 'sh "$0.sh"; echo $? > "$0.partial"; mv "$0.partial" "$0.exit"', job],
            cwd=JOBS,
            env=(dict(os.environ) if given.V else {}) | of_pbs,
            stdout=output,
            stderr=output,
            start_new_session=True,
        )
    Path(f"{job}.json").write_text(json.dumps({**vars(given), "pid": running.pid, "text": script}))
    print(job.name)


def qstat(words):
    name = words[-1]
    ending = JOBS / f"{name}.exit"
    if not ending.exists() and "-f" in words:
        print(f"Job Id: {name}\n    job_state = R")
    elif not ending.exists():
        print(f"{name}  fieldcal  user  00:00:00 R main")
    elif os.environ.get("PBS_STAND_IN_FORGETS"):
        refuse(f"qstat: Unknown Job Id {name}", 153)
    elif "-x" in words:
        print(f"Job Id: {name}\n    job_state = F\n    Exit_status = {ending.read_text().strip()}")
    else:
        refuse(
            f"qstat: {name} Job has finished, use -x or -H to obtain historical job information", 35
        )


def qdel(names):
    for name in names:
        os.killpg(json.loads((JOBS / f"{name}.json").read_text())["pid"], signal.SIGKILL)
        (JOBS / f"{name}.exit").write_text("271")


if __name__ == "__main__":
    {"qsub": qsub, "qstat": qstat, "qdel": qdel}[sys.argv[1]](sys.argv[2:])
