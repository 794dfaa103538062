"""Start a job with this copy of the package, in any Python.

Putting the package's parent on the path would do, but for a wheel that is a whole site-packages,
whose libraries would hide those of a conda environment.
"""

import gc
import importlib.util
import logging
import os
import signal
import sys
from pathlib import Path

if "fieldcal" not in sys.modules:
    _spec = importlib.util.spec_from_file_location(
        "fieldcal", Path(__file__).parents[1] / "__init__.py"
    )
    assert _spec is not None
    assert _spec.loader is not None
    sys.modules["fieldcal"] = importlib.util.module_from_spec(_spec)
    _spec.loader.exec_module(sys.modules["fieldcal"])

if __name__ == "__main__":
    # One BLAS thread a job keeps the results the same at any --cores.
    for _library in ("OMP_NUM", "OPENBLAS_NUM", "MKL_NUM", "VECLIB_MAXIMUM"):
        os.environ[f"{_library}_THREADS"] = "1"
    # Looking for garbage among fresh imports, and taking them down again, slows a small job.
    gc.set_threshold(200_000)
    # Leave by an exception when stopped, so that scratch files are removed, but with no traceback.
    for _number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(_number, lambda number, _: sys.exit(128 + number))
    from fieldcal.runner import imports
    from fieldcal.runner.job import main

    imports.shorten()
    status = main(*sys.argv[1:])
    logging.shutdown()
    sys.stdout.flush()
    sys.stderr.flush()
    os._exit(status)
