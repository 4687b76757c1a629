"""A listener that fell behind reports several notes at once, and their accompaniment must not sound as one cluster."""

import numpy as np

from bridge.follow.accompanist.accompanist import Accompanist
from bridge.follow.accompanist.plan import make_plan
from bridge.follow.accompanist.with_audio import DETECTION_S, AudioAccompanist
from bridge.follow.audio_follower.listener import Listener, Report
from bridge.follow.solo import find_solo
from bridge.midi.active_notes import is_note_on
from tests.follow.playing import parts, performed, tune


def test_only_the_place_that_was_reached_is_accompanied(score_of, monkeypatch):
    score = score_of(*parts(tune(2), ["C2 D2 E2 F2", "G2 A2 B2 C3"]))
    player = AudioAccompanist(Accompanist(make_plan(performed(score), find_solo(score, "1")), 0, DETECTION_S), 48_000)

    def keys_after(time_s, quarters):
        reports = [Report(time_s, 0, quarter, None) for quarter in quarters]
        monkeypatch.setattr(Listener, "hear", lambda *_: reports)
        player.listen(np.zeros(player.hop))
        return [event.data[1] for event in player.handle_reports(time_s) if is_note_on(event.data)]

    assert keys_after(1.0, [0]) == [36]
    assert keys_after(1.1, [1, 2, 3, 4, 5, 6]) == [47]
