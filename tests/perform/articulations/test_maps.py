"""What a map makes of each kind of note."""

import io
from itertools import count

import mido
import numpy as np
import pytest

from bridge.midi.active_notes import is_note_off, is_note_on
from bridge.perform.midi_export.export import midi_bytes, midi_events, one_port_warnings
from bridge.perform.note_table import note_table
from bridge.render.pipeline import prepare
from bridge.render.settings.options import Options
from tests.support.daw.sampler import KEY_SWITCH_MAP, Sampler, file_events
from tests.support.notation import dynamic, tempo, wedge, words, write_score

PIZZ, ARCO, MUTE = words("pizz."), words("arco"), words("con sord.")


@pytest.fixture
def rendition(tmp_path):
    """Perform parts, or a violin's music, with a shipped map or the text of one."""
    numbers = count()

    def make(library, *parts, style="literal", **options):
        if library and "=" in library:
            (path := tmp_path / f"{next(numbers)}.toml").write_text(library)
            library = str(path)
        parts = [("Violin", 40, f"{tempo(120)} {part}") if isinstance(part, str) else part for part in parts]
        options = Options(style=style, articulations=library, **options)
        return prepare(write_score(tmp_path / "a.musicxml", *parts), options)

    return make


@pytest.fixture
def sent(rendition):
    return lambda *arguments, **options: midi_events(rendition(*arguments, **options).performance)


def under(events, setting):
    """Return each note's key, with the last value of the message that starts with these bytes."""
    value, notes = None, []
    for _, data in events:
        value = data[-1] if data.startswith(setting) else value
        notes += [(data[1], value)] * is_note_on(data)
    return notes


def uacc(events):
    return [value for _, value in under(events, b"\xb0\x20")]


def times_s(events, test, key):
    return [time_s for time_s, data in events if test(data) and data[1] == key]


def test_uacc_selects_each_articulation_on_one_channel_and_leaves_the_library_its_sound(sent):
    music = (
        f"C5 D5,( E5,) F5,staccato | G5,tremolo-single3 A5,trill-mark B4,trill-mark {PIZZ} C5 | "
        f"{ARCO} C5:1/2,tenuto D5:3/2,tenuto {MUTE} E5,staccato F5,tremolo-single3"
    )
    events = sent("uacc", music, style="rules")
    assert uacc(events) == [1, 20, 20, 42, 11, 71, 70, 56, 50, 1, 47, 12]
    assert {data[0] for _, data in events} == {0x80, 0x90, 0xB0}
    assert {data[1] for _, data in events if data[0] == 0xB0} == {1, 32}


def test_general_midi_changes_programs_and_holds_a_tremolo(sent):
    events = sent("general-midi", f"C5 D5,tremolo-single3 {PIZZ} E5 {ARCO} F5:1", style="rules")
    assert under(events, b"\xc0") == [(72, 40), (74, 44), (76, 45), (77, 40)]
    assert {b"\xb0\x07", b"\xb0\x0a", b"\xb0\x0b"} <= {data[:2] for _, data in events}
    assert any(data[0] == 0xE0 for _, data in events)


def test_a_map_changes_neither_the_note_table_nor_a_part_that_it_does_not_name(rendition):
    parts = ("C5,trill-mark D5,tremolo-single3 E5,( F5,)", ("Piano", 0, "C4,trill-mark D4:3"))
    plain, mapped = rendition(None, *parts, style="rules"), rendition("uacc", *parts, style="rules")
    assert note_table(plain.performance, plain.interpretation) == note_table(mapped.performance, mapped.interpretation)
    assert (
        len({str(mido.MidiFile(file=io.BytesIO(midi_bytes(each.performance))).tracks[2]) for each in (plain, mapped)})
        == 1
    )


def test_measured_tremolos_and_the_notes_that_close_a_trill_are_still_played(sent):
    assert uacc(sent("uacc", "C5,tremolo-single2")) == [42] * 4
    assert [key for key, _ in under(sent("uacc", "D5:2,trill-mark C5,grace D5,grace E5:2"), b"\xb0\x20")] == [
        74,
        72,
        74,
        76,
    ]


def test_quick_notes_are_short_but_ornaments_are_not(sent):
    assert uacc(sent("uacc", "C5:1/4 D5:1/4 E5:1/2 G5+B5,grace C5+E5 C5+E5,mordent")) == [42, 42] + [1] * 11


def test_what_a_map_lacks_falls_back_with_a_warning_for_a_technique(rendition):
    library = "long = { cc32 = 1 }\nstaccato = { cc32 = 2 }"
    played = rendition(library, f"C5,staccatissimo D5,tenuto {PIZZ} E5 {ARCO} {MUTE} F5 | G5:1/2,tremolo-single3")
    assert uacc(midi_events(played.performance)) == [2, 1, 2, 1, 1, 1, 1, 1]
    assert [each.partition("but ")[2] for each in played.score.warnings] == [
        "it has no pizzicato, so staccato is played",
        "it has no muted, so long is played",
    ]


def test_a_real_mute_is_not_softened_as_well(sent):
    def velocities(library):
        return [data[2] for _, data in sent(library, f"C5 {MUTE} C5") if is_note_on(data)]

    assert velocities("uacc") == [80, 80] and velocities(None) == [80, 64]


def test_only_slurred_single_notes_overlap(sent):
    library = "legato-overlap = 30\nlong = { cc32 = 1 }\nlegato = { cc32 = 20, delay = 200, first-delay = 50 }"
    events = sent(library, "C5,( D5,) E5,( F5,) | G4+B4:2,( A4+C6:2,)")
    assert uacc(events) == [20] * 4 + [1] * 4
    assert [times_s(events, is_note_on, key)[0] for key in (72, 74, 76, 77)] == pytest.approx([-0.05, 0.3, 0.95, 1.3])
    assert times_s(events, is_note_off, 72) == pytest.approx([0.33])
    assert times_s(events, is_note_off, 74)[0] <= 0.95


def test_a_quick_slur_keeps_its_order_under_a_long_delay(sent):
    events = sent("long = {}\nlegato = { delay = 330, first-delay = 0 }", "C5:1/8,( D5:1/8 E5:1/8 F5:1/8,)")
    assert [data[1] for _, data in events if is_note_on(data)] == [72, 74, 76, 77]


def test_a_roll_is_one_note_on_its_own_channel_and_keeps_its_crescendo(sent):
    library = "dynamics-cc = 1\nchannel = 15\nroll = { channel = 16, transpose = 24 }"
    music = f"{dynamic('p')} {wedge('crescendo')} C3:4,tremolo-single3 {wedge('stop')} | {dynamic('ff')} C3:4"
    events = sent(library, ("Timpani", 47, music))
    assert [data[:2] for _, data in events if is_note_on(data)] == [b"\x9f\x48", b"\x9e\x30"]
    levels = [data[2] for _, data in events if data[:2] == b"\xbf\x01"]
    assert levels[-1] > levels[0] + 40 and np.diff(levels).min() >= -1


def test_the_dynamics_are_set_by_the_time_of_an_early_note(sent):
    events = sent(KEY_SWITCH_MAP, f"{dynamic('p')} C5:2 {dynamic('ff')} C5:2")
    assert [value for key, value in under(events, b"\xb0\x01") if key == 72] == [49, 112]


def test_a_key_switch_among_the_notes_is_warned_of_and_never_struck_as_a_note(rendition):
    played = rendition("long = { key = 60 }\nstaccato = { key = 74 }", "C5:4 | D5:2 E5:2")
    assert [data[1] for _, data in midi_events(played.performance) if is_note_on(data)] == [60, 72, 76]
    (warning,) = played.score.warnings
    assert warning.startswith("bar 2: Violin") and "staccato (key 74) lies among" in warning and "left out" in warning


def test_no_key_switch_goes_to_a_channel_that_another_instrument_shares(rendition):
    parts = [(f"Violin {number}", 40, "C5:4") for number in range(15)]
    performance = rendition("[parts.strings]\nlong = { key = 12 }", *parts, ("Piano", 0, "C4:4")).performance
    sampler = Sampler(midi_events(performance))
    assert [note.articulation for note in sampler.notes if note.key == 60] == [None]
    (warning,) = one_port_warnings(performance)
    assert "and Piano share channel" in warning


def test_parts_that_name_one_channel_get_a_port_each_in_a_file(rendition):
    content = midi_bytes(rendition("channel = 3", "C5:4", "D5:4").performance)
    tracks = mido.MidiFile(file=io.BytesIO(content)).tracks[1:]
    assert [[each.port for each in track if each.type == "midi_port"] for track in tracks] == [[0], [1]]
    assert {data[0] & 15 for _, data in file_events(content)} == {2}


def test_the_empty_bar_fills_up_a_pickup_and_a_count_in_takes_its_place(rendition):
    def first_beat_s(music, **options):
        notes = Sampler(file_events(midi_bytes(rendition(KEY_SWITCH_MAP, music, **options).performance))).notes
        return next(note.heard_s for note in notes if note.channel == 0)

    assert first_beat_s("C5 | C5:4 | C5:4") == pytest.approx(1.5, abs=0.002)
    assert first_beat_s("C5:4 | C5:4", count_in=True) == pytest.approx(2, abs=0.002)
