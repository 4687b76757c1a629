"""Small text files as people save and type them. For scores, see score/musicxml/test_document.py."""

import pytest

from bridge.common.errors import EspressivoError
from bridge.common.files import decode
from bridge.interpret.overrides.files import read_phrase_file
from bridge.interpret.overrides.syntax import HEADER, parse_overrides
from bridge.morph.space.ratings import factor_points, read_ratings
from bridge.render.pipeline import render
from bridge.render.settings.options import Options
from bridge.score.read import read_score
from tests.support.notation import score_xml, tempo, write_score


@pytest.mark.parametrize(
    ("data", "text"),
    [
        ("Flûte à bec".encode() + b" \x96 1", "Flûte à bec – 1"),
        ("„Gruß“ – Flöte".encode("cp1252"), "„Gruß“ – Flöte"),
        ("Flûte".encode("utf-16") + b"\n", "Flûte\ufffd"),
    ],
    ids=["UTF-8 with a stray byte", "Windows-1252 that is UTF-8 in places", "UTF-16 with a stray byte"],
)
def test_one_odd_byte_does_not_spoil_the_rest(data, text):
    assert decode(data) == text


def test_a_decimal_comma_in_a_score_is_read(tmp_path):
    (tmp_path / "a.xml").write_text(score_xml(f"{tempo('92,5')} C4:4"))
    assert [each.quarters_per_minute for each in read_score(tmp_path / "a.xml").tempos] == [92.5]


def test_a_decimal_comma_in_a_beat_is_read(tmp_path):
    [entry] = parse_overrides(f"{HEADER}\nbar 5, beat 2,5: stress", tmp_path).entries
    assert (entry.note.bar, entry.note.beat) == ("5", 2.5)


def test_a_comma_in_a_phrase_file_is_refused_as_ambiguous(tmp_path):
    (tmp_path / "a.phrase").write_text("0\n16,24\n")
    with pytest.raises(EspressivoError, match=r"line 2: '16,24' .* such as 16 or 23\.5"):
        read_phrase_file(tmp_path / "a.phrase")


def test_a_remark_of_two_lines_stays_in_its_cell(tmp_path):
    table = 'take,remark,bright\nsoft,"too slow,\nbut ""sweet""",2\nhard,,5\n'
    (path := tmp_path / "a.csv").write_text(table)
    assert read_ratings(path, {}) == {"soft": {("1", "bright"): 2}, "hard": {("1", "bright"): 5}}
    path.write_text(table + "dark,,much\n")
    with pytest.raises(EspressivoError, match="line 5"):
        read_ratings(path, {})


def test_ratings_that_share_no_listener_make_too_large_a_table(tmp_path):
    (path := tmp_path / "a.csv").write_text("listener,take,soft\n" + "".join(f"a{n},b{n},1\n" for n in range(2000)))
    with pytest.raises(EspressivoError, match="the limit of 1,000,000 ratings"):
        factor_points(read_ratings(path, {}), path)


def test_a_name_with_accents_spaces_and_capitals_finds_its_side_file(tmp_path):
    score = write_score(tmp_path / "Étude n° 1.MUSICXML", "C4 D4 E4 F4")
    (tmp_path / "Étude n° 1.overrides.txt").write_text(f"{HEADER}\r\nbar 9: stress", encoding="utf-16", newline="")
    done = render(score, tmp_path / "out", Options(audio=False))
    assert done.files[0].name == "Étude n° 1.expressive.mid" and "line 2: the score has no bar 9" in done.warnings[0]
