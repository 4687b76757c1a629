"""The files that are being made for clients to download. They stay in a temporary folder, never beside the score."""

import secrets
import shutil
import threading
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass, replace
from pathlib import Path

from bridge.render.settings.options import Options
from bridge.render.workers.pool import Pool

MAX_DOWNLOADS = 4  # the page makes one at a time, and an orchestra's practice tracks take hundreds of megabytes
Maker = Callable[[Path, Options, Path, str], list[str]]  # a function of `bridge.daemon.preview.downloads`


@dataclass(frozen=True)
class Download:
    folder: Path
    names: Future[list[str]]  # of its files


class Downloads:
    """Keeps the latest `MAX_DOWNLOADS`, by id. Thread-safe."""

    def __init__(self, folder: Path, pool: Pool) -> None:
        self._folder, self._pool = folder, pool
        self._lock = threading.Lock()
        self._downloads: dict[str, Download] = {}  # oldest first

    def start(self, maker: Maker, score: Path, options: Options, output: str) -> str:
        """Start making files in a worker process, and return the id of the download."""
        folder = self._folder / secrets.token_hex(8)
        folder.mkdir(parents=True)
        if options.intention and Path(options.intention).is_file():  # a client's trajectory may go after its request
            options = replace(options, intention=str(shutil.copy(options.intention, folder)))
        names = self._pool.submit(maker, score, options, folder, output, urgent=True)
        with self._lock:
            self._downloads[folder.name] = Download(folder, names)
            old = list(self._downloads)[:-MAX_DOWNLOADS]
        for download_id in old:
            self.discard(download_id)
        return folder.name

    def get(self, download_id: str) -> Download | None:
        return self._downloads.get(download_id)

    def discard(self, download_id: str) -> None:
        """Stop making a download, and delete its files."""
        with self._lock:
            download = self._downloads.pop(download_id, None)
        if download:
            download.names.cancel()
            shutil.rmtree(download.folder, ignore_errors=True)

    def close(self) -> None:
        for download_id in list(self._downloads):
            self.discard(download_id)
