"""Name the files in which the workers keep reusable results for the scores that were rendered last."""

import tempfile
import threading
from contextlib import suppress
from itertools import count
from pathlib import Path

KEPT_SCORES = 4  # a composer works on few scores at a time, and a symphony's results take about 10 MB


class ResultFiles:
    """A private temporary folder with a file for each recent score: see `bridge.common.reuse`. Thread-safe."""

    def __init__(self) -> None:
        self._folder = tempfile.TemporaryDirectory(prefix="espressivo-results-", ignore_cleanup_errors=True)
        self._files: dict[Path, Path] = {}  # by score, the most recently used last
        self._numbers, self._lock = count(), threading.Lock()

    def file_for(self, score: Path, may_replace: bool = True) -> Path | None:
        """Return a score's file. If all are taken it replaces the least recent score's, or else is None."""
        with self._lock:
            if score not in self._files and len(self._files) >= KEPT_SCORES:
                if not may_replace:
                    return None
                with suppress(OSError):
                    self._files.pop(next(iter(self._files))).unlink()
            file = self._files.pop(score, None) or Path(self._folder.name, str(next(self._numbers)))
            self._files[score] = file
            # A cleaner of old temporary files may have removed the folder. It must not be made again as a public one.
            return file if file.parent.is_dir() else None

    def close(self) -> None:
        self._folder.cleanup()
