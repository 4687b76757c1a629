"""What the benchmarks share."""

import shutil
import sys
import time
from collections.abc import Callable
from pathlib import Path

COMMAND = shutil.which("espressivo", path=str(Path(sys.executable).parent)) or "espressivo"


def cpu_s(job: Callable[[], object], runs: int = 3) -> float:
    """The least of several runs."""
    times_s = []
    for _ in range(runs):
        start_s = time.process_time()
        job()
        times_s.append(time.process_time() - start_s)
    return min(times_s)
