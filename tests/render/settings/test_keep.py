"""Keeping settings for one score leaves the rest of the user's espressivo.toml as it was."""

import codecs

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bridge.common.errors import EspressivoError
from bridge.render.settings.file import options_for
from bridge.render.settings.keep import keep_settings
from bridge.render.settings.parts import PartSetting

MINE = """\
# Für die Probe
audio   =   false  # quicker

[scores."air"]
Amount = 1.2   # not too much

# The sketches can wait.
[scores.'sketches/*']
skip = true
"""


@pytest.fixture
def file(tmp_path):
    return tmp_path / "espressivo.toml"


def test_a_new_file_is_made_only_if_there_is_something_to_keep(tmp_path, file):
    keep_settings(tmp_path / "Air.mxl", {"amount": 1.0})
    assert not file.exists()
    keep_settings(tmp_path / "Air.mxl", {"style": "rules", "amount": 2.0})
    assert file.read_text() == 'version = 1\n\n[scores."Air.mxl"]\nstyle = "rules"\namount = 2\n'


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("mark", "encoding"),
    [
        (b"", "utf-8"),
        (codecs.BOM_UTF8, "utf-8"),
        (b"", "cp1252"),
        (codecs.BOM_UTF16_BE, "utf-16-be"),
        (b"", "utf-16-le"),
    ],
)
def test_comments_order_encoding_and_line_endings_stay(tmp_path, file, mark, encoding, newline):
    file.write_bytes(mark + MINE.replace("\n", newline).encode(encoding))
    keep_settings(tmp_path / "Air.mxl", {"amount": 1.5, "style": "rules"})
    keep_settings(tmp_path / "Étude.mxl", {"intention": "soft"})
    wanted = MINE.replace("1.2   # not too much\n", '1.5   # not too much\nstyle = "rules"\n')
    wanted += '\n[scores."Étude.mxl"]\nintention = "soft"\n'
    assert file.read_bytes() == mark + wanted.replace("\n", newline).encode(encoding)


def test_a_default_is_removed_unless_it_cancels_another_table_or_has_a_comment(tmp_path, file):
    file.write_text(MINE, "utf-8")
    keep_settings(tmp_path / "Jig.abc", {"amount": 0.5})
    keep_settings(tmp_path / "Jig.abc", {"amount": 1.0})
    assert file.read_text("utf-8") == MINE
    keep_settings(tmp_path / "Air.mxl", {"amount": 1.0, "audio": True})
    assert file.read_text("utf-8") == MINE.replace("1.2   # not too much\n", "1   # not too much\naudio = true\n")


@pytest.mark.parametrize(
    "text",
    [
        "",
        "# no line end",
        '[scores."a.abc"]',
        '[scores."a.abc"]\nplot = true',
        '[scores."a.abc"] # mine\n# only a comment',
        'scores = { "a.abc" = { plot = true } }\n',
        "scores = { b = { plot = true } }\n",
        'scores."a.abc".plot = true\nmpe = true\n',
        "scores.b.plot = true\n",
        '[scores]\n"a.abc".plot = true\nb = { mpe = true }\n',
        '[scores.a]\namount = 0.1\n[scores."A.ABC"]\namount = 0.2\n[scores."*"]\namount = 0.3\n',
    ],
)
def test_every_way_of_writing_a_table_is_kept_and_takes_the_values(tmp_path, file, text):
    file.write_text(text)
    before = [options_for(tmp_path / name) for name in ("a.abc", "b.abc")]
    keep_settings(tmp_path / "a.abc", {"amount": 1.5, "style": "rules"})
    after = options_for(tmp_path / "a.abc")
    assert (after.amount, after.style, after.plot) == (1.5, "rules", before[0].plot)
    assert options_for(tmp_path / "b.abc") == before[1]
    assert file.read_text().count("#") == text.count("#")


@given(st.text(st.characters(exclude_categories=("Cs", "Cc"), exclude_characters="/\\"), min_size=1, max_size=12))
def test_a_score_of_any_name_gets_its_own_entry(tmp_path_factory, name):
    folder = tmp_path_factory.mktemp("names")
    keep_settings(folder / f"{name}.mxl", {"amount": 0.25})
    assert options_for(folder / f"{name}.mxl").amount == 0.25


@pytest.mark.parametrize(
    ("data", "name", "cause"),
    [
        (b"style = rules\n", "a.mxl", "line 1: put text between quotes"),
        (b"amont = 1\n", "a.mxl", "did you mean amount"),
        (b"version = 9\n", "a.mxl", "newer Espressivo"),
        ("# für Zoë, née Müller\n".encode("cp1252"), "Łza.mxl", "save it as UTF-8"),
    ],
)
def test_a_file_that_cannot_take_the_values_is_left_alone(tmp_path, file, data, name, cause):
    file.write_bytes(data)
    with pytest.raises(EspressivoError, match=cause):
        keep_settings(tmp_path / name, {"amount": 1.5})
    assert file.read_bytes() == data and list(tmp_path.iterdir()) == [file]


@pytest.mark.posix
def test_the_mode_is_kept_and_a_link_is_not_followed(tmp_path, file):
    file.touch(0o640)
    keep_settings(tmp_path / "a.mxl", {"amount": 1.5})
    assert file.stat().st_mode & 0o777 == 0o640
    file.rename(tmp_path / "shared.toml")
    file.symlink_to("shared.toml")
    with pytest.raises(EspressivoError, match="a link"):
        keep_settings(tmp_path / "a.mxl", {"amount": 0.5})
    assert file.is_symlink() and "1.5" in file.read_text()


def test_levels_join_the_tables_for_parts_and_leave_them_again(tmp_path, file):
    mine = '[scores.a.parts.2]\nprogram = "oboe"\n\n[scores.b]\nplot = true\n'
    file.write_text(mine)
    levels = (PartSetting("1", level=-6.0), PartSetting("2", level=1.5))
    keep_settings(tmp_path / "a.mxl", {"parts": levels, "mute": ("Alto",), "tempo": "80%"})
    options = options_for(tmp_path / "a.mxl")
    assert {(each.name, each.level, each.program) for each in options.parts} == {("1", -6, None), ("2", 1.5, 69)}
    assert (options.mute, options.tempo) == (("Alto",), "80%")
    usual = (PartSetting("1", level=0.0), PartSetting("2", level=0.0))
    keep_settings(tmp_path / "a.mxl", {"parts": usual, "mute": (), "tempo": "100%"})
    assert file.read_text() == mine


def test_mixed_line_endings_and_empty_lines_stay(tmp_path, file):
    mine = b"mpe = true\r\n[scores.a]\r\namount = 1.2\n\r\n"
    file.write_bytes(mine)
    keep_settings(tmp_path / "a.mxl", {"amount": 1.5})
    for amount in (0.5, 1.0):
        keep_settings(tmp_path / "b.mxl", {"amount": amount})
    assert file.read_bytes() == mine.replace(b"1.2", b"1.5")
