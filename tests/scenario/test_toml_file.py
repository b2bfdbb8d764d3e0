"""Scenario files as editors save them: Windows paths, stray characters and code pages."""

import pytest

import rorqual
from rorqual.scenario.toml_file import read_with_notices


def read(folder, text, encoding="utf-8"):
    """A scenario's keys, and the warnings of reading it."""
    (folder / "s.toml").write_bytes(text.encode(encoding))
    return read_with_notices(folder / "s.toml")


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        (r"\\server\share\c.csv", "//server/share/c.csv"),
        (r"\\\\server\\share\\c.csv", "//server/share/c.csv"),
        (r"\\server/share/c.csv", "//server/share/c.csv"),
        (r"\\data\\c.csv", "/data/c.csv"),
        (r"C:\Users\new\table.xlsm", "C:/Users/new/table.xlsm"),
        (r"data\\Troms\u00f8.csv", "data/Tromsø.csv"),
    ],
)
def test_a_windows_path_keeps_its_server_and_folders(here, written, meant):
    assert read(here, f'catches = "{written}"')[0] == {"catches": meant}


@pytest.mark.parametrize(
    ("text", "encoding", "cause"),
    [
        ("K\xa0= 900", "utf-8", "non-breaking space"),
        ("K =\xa0900", "cp1252", "non-breaking space"),
        ("K = 9\u202f000", "utf-8", "non-breaking space"),
        ("\xa0\nK = 900", "utf-8", "non-breaking space"),
        ("K = 900\u200b", "utf-8", "zero width space"),
        ("K\u3000= 900", "utf-8", "ideographic space"),
        ("K ＝ 900", "utf-8", "fullwidth equals sign"),
        ("title = “Fin”", "cp1252", "straight quotes"),
        ('title = "表示"', "cp932", "not in UTF-8.*Save"),
        ("K\u3000= 900", "cp932", "not in UTF-8.*Save"),
        ('data.catches = "捕獲.csv"', "cp932", "not in UTF-8.*Save"),
    ],
)
def test_a_stray_character_or_a_code_page_is_named(here, text, encoding, cause):
    with pytest.raises(rorqual.InputError, match=cause):
        read(here, text + "\n", encoding)


def test_a_code_page_is_remarked_on_only_where_it_garbles_a_value(here):
    assert read(here, 'title = "Tromsø, Færøerne"', "cp1252") == ({"title": "Tromsø, Færøerne"}, [])
    assert read(here, "K = 900 # 環境収容力", "cp932") == ({"K": 900}, [])
    assert read(here, 'title = "ミンククジラ"', "cp932")[1][0].code == "guessed-encoding"


def test_a_missing_file_that_notepad_saved_as_text_is_pointed_out(tmp_path):
    with pytest.raises(rorqual.InputError, match=r"no such file.*Correct the name"):
        rorqual.run(tmp_path / "foo.toml")
    (tmp_path / "foo.toml.txt").write_text("")
    with pytest.raises(rorqual.InputError, match=r"no such file.*There is a foo\.toml\.txt.*Rename it to foo\.toml"):
        rorqual.run(tmp_path / "foo.toml")
