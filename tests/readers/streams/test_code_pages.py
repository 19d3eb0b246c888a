"""Legacy code pages are found wherever their first byte comes."""

import pytest

from support.reading import pieces_of, read
from tallymark import InputError

RUSSIAN = "Москва Новосибирск Екатеринбург Казань Челябинск Самара Ростов Уфа Пермь"
JAPANESE = "東京都 大阪府 横浜市 さいたま市 名古屋市 札幌市 つくば市 ソフトウェア"
WORDS = [
    ("cp1252", "Köln Orléans Málaga Goiânia Malmö Forlì"),
    ("cp1252", "Tromsø Ålesund Bodø Næstved Århus København Søndrevé"),
    ("cp1252", "Reykjavík Ísafjörður Þingvellir Hafnarfjörður"),
    ("cp1252", "€12 £5 20°C “quoted” „Gruß“ m²"),
    ("cp1250", "Łódź Kraków Gdańsk Wrocław Poznań Częstochowa Świnoujście"),
    ("cp1250", "Plzeň České Budějovice Ústí Děčín Přerov Třebíč Kroměříž"),
    ("cp1250", "Győr Pécs Székesfehérvár Hódmezővásárhely Gödöllő"),
    ("cp1254", "İstanbul Eskişehir Diyarbakır Şanlıurfa Muğla Çanakkale"),
    ("cp1257", "Rīga Liepāja Jūrmala Rēzekne Cēsis Ķekava"),
    ("cp1251", RUSSIAN),
    ("koi8_r", RUSSIAN),
    ("cp1253", "Αθήνα Θεσσαλονίκη Πάτρα Ηράκλειο Λάρισα Βόλος Ιωάννινα Χανιά"),
    ("cp1255", "ירושלים חיפה אשדוד נתניה רחובות הרצליה אשקלון חולון"),
    ("cp932", JAPANESE),
    ("euc_jp", JAPANESE),
    ("gb18030", "北京市 上海市 广州市 深圳市 天津市 重庆市 成都市 武汉市 中国"),
    ("cp949", "서울특별시 부산광역시 인천 대구 대전 광주 수원시 울산"),
]


def table(words):
    return "".join(f"{word}\n" for word in words)


@pytest.mark.parametrize(("page", "words"), WORDS, ids=[page for page, _ in WORDS])
def test_code_page_is_guessed_aloud(page, words):
    got = read(table(["city", *words.split()]).encode(page))
    assert got.rows == [[word] for word in words.split()]
    assert got.notes == [
        f"t.csv: the text is not UTF-8, so it is read as {page}, a guess; --encoding overrides that"
    ]


@pytest.mark.parametrize(("page", "words"), [WORDS[0], ("cp1251", RUSSIAN)])
@pytest.mark.parametrize("column", [(), ("-c", "city")])
def test_first_legacy_byte_comes_megabytes_in(command, page, words, column):
    data = "city\n" + f"{'x' * 999}\n" * 5000 + table(words.split())
    got, clean = (command("top", "-n", 20, *column, stdin=data.encode(x)) for x in (page, "utf-8"))
    assert got.out == clean.out
    assert words.split()[0] in got.out
    assert page in got.err


@pytest.mark.parametrize(("page", "words"), [WORDS[0], ("cp1251", RUSSIAN)])
def test_legacy_file_joined_to_a_utf8_one(page, words):
    words = words.split()
    got = read(table(["city", *words]).encode() + table(words * 3).encode(page))
    assert got.rows == [[word] for word in words * 4]


@pytest.mark.parametrize(
    ("data", "encoding"),
    [
        (b"a\r" * 50 + b"\xe9\r", "utf-8"),
        (b"a\r\n" * 50 + b"\x81\r\n", "cp1252"),
        (("a\r" * 50 + "b").encode("utf-16")[:-1], None),
    ],
)
def test_bytes_that_do_not_fit_the_encoding_are_placed(data, encoding):
    with pieces_of(16), pytest.raises(InputError, match=r"t\.csv, line 51: .* --encoding"):
        read(data, encoding=encoding)


def test_binary_lines_stay_as_they_are(command):
    ran = command("top", "--json", stdin=b"\xff\x01\n\xff\x01\n\xfe\x02\n")
    assert [x["key"] for x in ran.json] == [{"hex": "ff01"}, {"hex": "fe02"}]
