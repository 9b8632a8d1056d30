import unicodedata

import pandas as pd
import pytest

from floodmark.formats.tables import read_table

NAMES = {
    "cp1252": ["Zürich", "São João", "Île d’Orléans", "m³/s", "Ærø", "€ 5", "ÉCOLE", "Größe", "à"],
    "cp1251": ["Москва", "Санкт-Петербург", "Київ", "река Обь", "Сочи"],
    "koi8_r": ["Москва"],
    "cp866": ["Новосибирск"],
    "cp932": ["東京", "大阪市", "さいたま", "横浜", "名古屋"],
    "gb18030": ["北京", "上海", "广州市", "天津", "武汉"],
    "cp949": ["서울", "부산광역시", "인천", "강남구"],
    "cp950": ["台北", "高雄市"],
}


@pytest.mark.parametrize(("page", "name"), [(p, n) for p, names in NAMES.items() for n in names])
def test_one_word_is_enough_to_tell_a_code_page(tmp_path, page, name):
    (tmp_path / "t.csv").write_bytes(f"id,zone,x\n1,{name},2\n".encode(page))
    table = read_table(tmp_path / "t.csv")
    assert table.first("zone") == name
    assert f"not UTF-8, and was read as {page}" in table.notes[0]


def test_a_declared_code_page_is_used(tmp_path):
    (tmp_path / "t.csv").write_bytes("# encoding: cp1250\nid,zone\n1,Łódź\n".encode("cp1250"))
    assert read_table(tmp_path / "t.csv").first("zone") == "Łódź"


@pytest.mark.parametrize("writer", ["to_csv", "to_excel", "to_parquet"])
def test_accents_are_composed_in_every_format(tmp_path, writer):
    name = unicodedata.normalize("NFD", "Zürich")
    path = tmp_path / ("t.xlsx" if writer == "to_excel" else "t")
    getattr(pd.DataFrame({"id": [1], name: [name]}), writer)(path, index=False)
    table = read_table(path)
    assert (table.columns[1], table.first("Zürich"), table.notes) == ("Zürich", "Zürich", ())
