"""Load, reload and unload the accompanist's score while the MIDI ports stay open."""

import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

from bridge.common.errors import EspressivoError
from bridge.follow.accompanist.accompanist import Accompanist
from bridge.follow.timing.rehearsals import Rehearsal
from bridge.live.accompany.rehearsal_recorder import RehearsalRecorder
from bridge.live.accompany.setup import AccompanistOptions, PreparedAccompaniment, prepare_accompaniment
from bridge.live.accompany.solo_input import Following, KeyboardInput, OnNote, SoloInput
from bridge.live.loop import Loop
from bridge.live.midi.ports import Say, say_on_stderr
from bridge.perform.model import Performance
from bridge.render.library.cache import size_and_date
from bridge.render.pipeline import input_files
from bridge.render.settings.file import SETTINGS_FILE
from bridge.render.settings.options import Options

Perform = Callable[[Path], tuple[Performance, Options]]
Stamps = dict[Path, tuple[int, int] | None]  # each file's size and modification time; None if it is missing
CHECK_EVERY_S = 0.5  # a file that is unchanged between two checks is taken to be completely written
FILE_CLOCK_LAG_S = 0.02  # file dates come from a coarse clock, which can be a tick of up to 16 ms behind


@dataclass(frozen=True)
class AccompanistStatus:
    """The accompanist's state, position and tempo at one moment."""

    state: str  # "waiting" for the soloist, "playing" or "finished"
    quarter: float
    bar: str  # the bar number as printed in the score
    tempo_ratio: float  # the current tempo divided by the expected tempo
    takes_used: int  # the number of rehearsals that the accompanist has learned from


class AccompanistController:
    """Manages the accompanist on a loop that the caller runs. Every method may be called from any thread.

    `perform` renders a score file. `on_note` is called with each accompaniment note when it ends. A background thread
    reloads the score when its files change, and learns from rehearsals as they are stored. Without `solo_input`, the
    soloist is heard on the loop's MIDI input. `on_load` is called before a score replaces the last, and may refuse it.
    """

    def __init__(
        self,
        loop: Loop,
        perform: Perform,
        say: Say = say_on_stderr,
        on_note: OnNote | None = None,
        solo_input: SoloInput | None = None,
        on_load: Callable[[PreparedAccompaniment], None] | None = None,
    ) -> None:
        self._loop, self._perform, self._say, self._on_note = loop, perform, say, on_note
        self._solo_input, self._on_load = solo_input or KeyboardInput(), on_load
        self._current: tuple[PreparedAccompaniment, Accompanist] | None = None
        self._following: Following | None = None
        self._recorder: RehearsalRecorder | None = None
        self._unsaved: list[RehearsalRecorder] = []  # recorders of earlier scores that could not save yet
        # The score's files when they were last loaded, last checked, and last tried for an automatic reload.
        self._loaded = self._seen = self._attempted = _stamps([])
        self._learned = _stamps([])  # the rehearsal folder when its takes were last read
        self._lock, self._closing = threading.RLock(), threading.Event()
        self._needs_checks = threading.Event()  # clear while there is no score, so that the thread does not wake
        self._thread = threading.Thread(target=self._watch_files, name="score watcher", daemon=True)
        self._thread.start()

    @property
    def prepared(self) -> PreparedAccompaniment | None:
        current = self._current
        return current[0] if current else None

    @property
    def choice(self) -> AccompanistOptions | None:
        prepared = self.prepared
        return prepared.choice if prepared else None

    @property
    def has_introduction(self) -> bool:
        current = self._current
        return bool(current and current[1].has_introduction)

    def choose(self, choice: AccompanistOptions | None, afresh: bool = False) -> None:
        """Load a score with these options, or unload the current one if `choice` is None.

        Blocks while the score is rendered. If that fails, the current score stays loaded. Set `afresh` to render it
        even if its files are unchanged.
        """
        with self._lock:
            if choice is None:
                self._install(None)
                return
            choice, prepared = replace(choice, score=choice.score.absolute()), self.prepared
            current = prepared if prepared and prepared.choice.score == choice.score else None
            started_s, before = time.time(), _input_stamps(choice.score, current.options if current else Options())
            if self._recorder:
                self._recorder.end_take()
            if current and self._loaded == before and not afresh:
                performance, options = current.plan.performance, current.options
            else:
                performance, options = self._perform(choice.score)
            prepared = prepare_accompaniment(choice, performance, options, self._say)
            if self._on_load:
                self._on_load(prepared)
            self._loaded = _stamps_as_read(before, _input_stamps(choice.score, options), started_s)
            self._install(prepared)

    def reload(self) -> None:
        """Read the score again. This happens automatically when it, or a file that it depends on, changes."""
        with self._lock:
            self._loaded = {}
            self.choose(self.choice)

    def begin(self) -> None:
        """Go back to the starting bar, and play the introduction if there is one."""
        self.panic()
        if following := self._following:
            self._loop.act(lambda now_s: following.start(now_s) if self._loop.runs(following.processor) else None)

    def panic(self) -> None:
        """Release every note, and wait for the soloist at the starting bar."""
        self._loop.panic()

    def position(self) -> AccompanistStatus | None:
        """Return the accompanist's status, or None if no score is loaded."""
        if not (current := self._current):
            return None
        prepared, accompanist = current
        plan = prepared.plan
        score, quarter = (
            plan.performance.score,
            max(plan.in_score(accompanist.quarter), plan.performance.stretch.quarter),
        )
        state = "finished" if accompanist.finished else "waiting" if accompanist.waiting else "playing"
        bar = score.bars[int(score.bars_at(quarter))].number
        return AccompanistStatus(state, quarter, bar, accompanist.tempo_ratio, prepared.takes_used)

    def rehearsals(self) -> list[Rehearsal]:
        prepared = self.prepared
        return prepared.rehearsals.takes() if prepared else []

    def forget(self, numbers: list[int] | None = None) -> None:
        """Delete the rehearsals with these numbers, or all of them, and learn again from the rest."""
        with self._lock:
            if prepared := self.prepared:
                if self._recorder:
                    self._recorder.end_take()
                prepared.rehearsals.forget(numbers)
                self.choose(prepared.choice)

    def close(self) -> None:
        """Unload the score and stop watching its files. Raises EspressivoError if a rehearsal could not be stored."""
        self._closing.set()
        with self._lock:
            self._needs_checks.set()
        self._thread.join()
        self.choose(None)
        if failed := [recorder for recorder in self._unsaved if not recorder.close()]:
            raise EspressivoError("a rehearsal could not be stored in full", failed[0].folder)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _install(self, prepared: PreparedAccompaniment | None) -> None:
        """Give the loop a new accompanist, or none, and close the previous rehearsal recorder."""
        earlier, self._recorder = self._recorder, None
        self._needs_checks.set()
        if prepared is None:
            self._loop.swap(None)
            self._current = self._following = None
        else:
            if prepared.choice.keep:
                self._recorder = RehearsalRecorder(prepared.rehearsals, self._say)
            following = self._solo_input.follow(
                prepared, self._on_note, self._recorder.note if self._recorder else None
            )
            self._loop.swap(following.processor)
            self._current, self._following = (prepared, following.accompanist), following
            self._learned = _takes_stamp(prepared)
        if earlier and not earlier.close():
            self._unsaved.append(earlier)

    def _watch_files(self) -> None:
        while self._needs_checks.wait() and not self._closing.wait(CHECK_EVERY_S):
            with self._lock:
                self._unsaved = [recorder for recorder in self._unsaved if not recorder.close()]
                try:
                    if current := self._current:
                        self._check_files(*current)
                    elif not (self._unsaved or self._closing.is_set()):
                        self._needs_checks.clear()
                except Exception as error:
                    self._say(f"{error}; the accompanist keeps the version that it had loaded")

    def _check_files(self, prepared: PreparedAccompaniment, accompanist: Accompanist) -> None:
        """Reload the score if its files have changed; otherwise learn from new rehearsals while nobody is playing."""
        if self._recorder and accompanist.finished:
            self._recorder.end_take()
        stamps = _input_stamps(prepared.choice.score, prepared.options)
        settled, self._seen = stamps == self._seen, stamps
        if settled and stamps not in (self._loaded, self._attempted) and stamps[prepared.choice.score]:
            self._attempted = stamps  # a failed reload is not tried again until the next save
            self.reload()
            self._say(f"{prepared.choice.score.name} has changed, and has been read again")
        elif (accompanist.finished or not accompanist.started) and _takes_stamp(prepared) != self._learned:
            self._install(
                prepare_accompaniment(prepared.choice, prepared.plan.performance, prepared.options, self._say)
            )


def _input_stamps(score: Path, options: Options) -> Stamps:
    """Stamp a score and every file that its rendering depends on."""
    return _stamps([score, *input_files(score, options), *(each / SETTINGS_FILE for each in score.parents)])


def _stamps_as_read(before: Stamps, after: Stamps, started_s: float) -> Stamps:
    """Return the stamps to remember for a render, such that a file saved during it still counts as changed.

    `before` and `after` were taken around the render, which began at `started_s` by `time.time`. A file that only
    the render's own options name, such as a trajectory, has no earlier stamp, so its date decides.
    """
    changed = {path: stamp for path, stamp in before.items() if size_and_date(path) != stamp}
    just_saved = [path for path in after if path not in before and _saved_since(path, started_s)]
    return after | changed | dict.fromkeys(just_saved)


def _saved_since(path: Path, since_s: float) -> bool:
    """Return whether a file was written, moved into place or removed since then. Future dates do not count."""
    try:
        status = path.stat()
    except OSError:
        return True
    return any(since_s - FILE_CLOCK_LAG_S <= date_s <= time.time() for date_s in (status.st_mtime, status.st_ctime))


def _takes_stamp(prepared: PreparedAccompaniment) -> Stamps:
    """Stamp the rehearsal folder. It changes whenever any process stores or deletes a take."""
    return _stamps([prepared.rehearsals.folder])


def _stamps(paths: list[Path]) -> Stamps:
    return {path: size_and_date(path) for path in paths}
