"""Where the players sit, and in which room."""

import random
from dataclasses import replace

import pytest

from bridge.render.parts.seating import seated, soloist_parts
from bridge.render.parts.sources import room_for
from bridge.render.pipeline import prepare
from bridge.render.settings.options import Options
from bridge.score.instruments.general_midi import KIT, family_of, program_of, standard_sounds
from bridge.score.model import Family, Instrument
from synth.effects.reverb import DRY, HALL, ROOM
from tests.support.notation import write_score

QUARTET = {"Violin I": 40, "Violin II": 40, "Viola": 41, "Cello": 42}
WINDS = {"Flute": 73, "Oboe": 68, "Clarinet": 71, "Bassoon": 70, "Horn": 60, "Trumpet": 56, "Timpani": 47}
ORCHESTRA = WINDS | QUARTET | {"Contrabass": 43}
CHOIR = {"Soprano": 52, "Alto": 52, "Tenor": 52, "Bass": 52}


@pytest.fixture
def played(tmp_path):
    def performance(players, **options):
        path = write_score(tmp_path / "a.musicxml", *((name, program, "C4:4") for name, program in players.items()))
        return prepare(path, Options(literal=True, **options)).performance

    return performance


def pans(performance):
    return {each.name: each.pan for each in performance.instruments}


def test_an_orchestra_sits_in_rows_with_the_violins_on_the_left(played):
    performance = played(ORCHESTRA)
    pan, depth = pans(performance), {each.name: each.depth for each in performance.instruments}
    assert pan["Violin I"] < pan["Violin II"] < 0 < pan["Viola"] < pan["Cello"] < pan["Contrabass"]
    assert max(pan["Flute"], pan["Clarinet"], pan["Horn"]) < 0 < min(pan["Oboe"], pan["Bassoon"], pan["Trumpet"])
    assert 0 == depth["Violin I"] == depth["Cello"] < depth["Oboe"] == depth["Trumpet"] == depth["Timpani"]


def test_a_soloist_stands_in_front_of_the_orchestra(played):
    soloist = played({"Solo Violin": 40} | ORCHESTRA).instruments[0]
    assert (soloist.pan, soloist.depth) == (0, 0)


@pytest.mark.parametrize("players", [QUARTET, CHOIR])
def test_a_quartet_and_a_choir_spread_evenly_from_high_to_low_around_a_piano(played, players):
    *spread, piano = pans(played(players | {"Piano": 0})).values()
    assert spread == sorted(set(spread)) and sum(spread) == pytest.approx(piano) and piano == 0 and spread[-1] > 0.4


def test_a_song_stays_in_the_centre_and_so_do_a_bands_tune_and_bass(played):
    assert set(pans(played({"Voice": 52, "Piano": 0})).values()) == {0}
    pan = pans(played({"Alto Saxophone": 65, "Electric Guitar": 27, "Piano": 0, "Electric Bass": 33}))
    assert pan["Piano"] < pan["Alto Saxophone"] == 0 == pan["Electric Bass"] < pan["Electric Guitar"]


def test_the_files_own_pans_are_kept(played):
    first, second, viola, cello = played(QUARTET).score.instruments
    one = seated([replace(first, pan=0.9), replace(second, pan=-0.01), viola, cello], 4)
    assert [each.pan for each in one] == [0.9, -0.175, 0.175, 0.525]
    most = [replace(first, pan=-1), replace(second, pan=1), replace(viola, pan=0.5), cello]
    assert seated(most, 4) == tuple(most)


def test_the_room_suits_the_ensemble_unless_one_is_chosen(played):
    rooms = [room_for(Options(), played(players)) for players in (ORCHESTRA, CHOIR, QUARTET, {"Piano": 0})]
    assert rooms == [HALL, HALL, ROOM, ROOM]
    assert room_for(Options(room="dry"), played(ORCHESTRA)) == DRY


def test_leaving_parts_out_moves_nobody(played):
    alone = played(ORCHESTRA, only=("Viola",), click=True)
    assert pans(alone)["Viola"] == pans(played(ORCHESTRA))["Viola"] and room_for(Options(), alone) == HALL


@pytest.mark.parametrize(
    ("players", "soloists"),
    [
        ({"Voice": 52, "Piano": 0}, {0}),
        ({"Flute": 73}, set()),
        (QUARTET | {"Piano": 0}, set()),
        ({"Piano": 0} | ORCHESTRA, {0}),
        ({"Solo Violin": 40} | ORCHESTRA, {0}),
        ({"Soprano solo": 52} | CHOIR, {0}),
    ],
)
def test_soloists_are_those_whom_the_others_accompany(played, players, soloists):
    assert soloist_parts(played(players).instruments, len(players)) == soloists


def test_any_ensemble_gets_seats_on_the_stage():
    chance, usual = random.Random(0), [KIT, "pluck.bass", "pluck.guitar", "voice.alto", "strings.viola", "brass.tuba"]
    for _ in range(300):
        kinds = chance.sample(usual, 3) + chance.sample(sorted(standard_sounds()), chance.randrange(4))
        players = []
        for part, sound in enumerate(chance.choices(kinds, k=chance.choice([1, 2, 3, 5, 25]))):
            program = program_of(sound)
            family = Family.DRUMS if program is None else family_of(program)
            players.append(Instrument(part, "", program or 0, family, sound=sound, section=chance.random() < 0.5))
        assert all(abs(each.pan) <= 0.7 and each.depth in (0, 1) for each in seated(players, len(players)))
        assert soloist_parts(players, len(players)) <= set(range(len(players)))
