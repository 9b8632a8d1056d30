import pytest

from floodmark import InputError
from floodmark.formats.study_file import read_study_part
from floodmark.study.settings import StudySettings


def read(folder, text):
    (folder / "study.toml").write_text(f"[report]\n{text}\n")
    return read_study_part(folder / "study.toml", StudySettings).report


def test_usual_spellings_are_read(tmp_path):
    about = read(
        tmp_path,
        'units = "ft"\nbasemap = false\ndate = "2025-03-07"\n'
        '[[report.source]]\nwhat = "Rain"\nretrieved = 2025-01-02',
    )
    assert (about.units, about.basemap, about.date.month) == ("feet", "none", 3)
    assert about.source[0].retrieved.day == 2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('units = "yards"', "'metres' or 'feet'"),
        ('auther = "Me"', "Did you mean 'author'"),
        ("price_year = 24", "1800"),
        ('basemap = "google"', "neither a known map"),
        ('basemap = "https://tiles.example/{z}/{x}.png"', "neither a known map"),
        ('basemap = "https://{s}.tiles.example/{z}/{x}/{y}.png"', "neither a known map"),
        ('basemap = "https://a.example;script-src/{z}/{x}/{y}"', "neither a known map"),
        ('basemap = "https://tiles.example/{z}/{x}/{y}.png"', "Add basemap_credit"),
    ],
)
def test_faults_are_named(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)
