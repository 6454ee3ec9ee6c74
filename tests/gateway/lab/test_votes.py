import csv

import pytest
from hypothesis import given
from hypothesis import strategies as st

from xsgate.gateway.errors import UserError
from xsgate.gateway.lab.analysis.votes import CORRECT, UNDECIDED, WRONG, Condition, Vote, read_votes
from xsgate.gateway.lab.tables import csv_lines, read_table

HEADER = "observer,picture,codec,bpp,vote\n"
REMARKS = HEADER.replace("vote", "vote,remarks")
CLEAN = HEADER + "Zoë,lake,high,2.5,correct\nZoë,lake,high,4,undecided\nbo,lake,high,4,wrong\n"
EXPECTED = [
    Vote("votes", name, Condition("lake", "high", bpp), value)
    for name, bpp, value in (("Zoë", 2.5, CORRECT), ("Zoë", 4, UNDECIDED), ("bo", 4, WRONG))
]
SAVED = {
    "clean": CLEAN.encode(),
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16 and tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "crlf": CLEAN.replace("\n", "\r\n").encode(),
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ",").encode(),
    "separator line": ("sep=;\n" + CLEAN.replace(",", ";")).encode(),
    "title and blank rows": ("Votes, day 1\n\n" + CLEAN.replace("\n", "\n,,,,\n\n")).encode(),
    "letter case": CLEAN.replace(HEADER, HEADER.upper())
    .replace("Zoë,lake,high,4,u", "ZOË,Lake,HIGH,4,U")
    .encode(),
    "spaces and quotes": CLEAN.replace(",", " , ").replace("lake ", '"lake"').encode(),
    "spare columns": CLEAN.replace("\n", ",,\n").replace("vote,", "vote,Remarks").encode(),
    "a remark of two lines": CLEAN.replace(HEADER, REMARKS).replace("correct", 'correct,"a\nb"').encode(),
    "other code points": CLEAN.replace("Zoë,lake,high,4", "Zoe\u0308,lake.,\uff48igh,4.0E+00").encode(),
    "header again": CLEAN.replace("bo,", HEADER + "bo,").encode(),
    "other words": CLEAN.replace(HEADER, "Subject,Image,Codec,Rate (bpp),Decision\n")
    .replace("undecided", "ND")
    .encode(),
    "sides": (
        "observer,picture,codec,bpp,side,answer\n"
        "Zoë,lake,high,2.5,left,L\nZoë,lake,high,4,left,no decision\nbo,lake,high,4,right,left"
    ).encode(),
}


def read(tmp_path, data):
    (tmp_path / "votes.csv").write_bytes(data)
    return read_votes([tmp_path / "votes.csv"])


@pytest.mark.parametrize("form", SAVED)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, form):
    assert read(tmp_path, SAVED[form]) == (EXPECTED, "three-way")


def test_grades_may_be_numbers_or_words(tmp_path):
    votes, protocol = read(tmp_path, (HEADER + "a,p,c,1,4.0\nb,p,c,1,Slightly annoying\n").encode())
    assert ([vote.value for vote in votes], protocol) == ([4, 3], "dsis")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", 'no "observer" column'),
        (HEADER, "holds no votes"),
        ("Title\nobserver,picture,codec,vote\n", 'line 2: no "bpp" column'),
        ("observer,picture,codec,bpp,vote,Grade\n", 'line 1: two columns give the "vote"'),
        (HEADER + "\na,p,c,2,corect\n", 'line 3: "corect" is no vote. Did you mean "correct"?'),
        (HEADER + "a,p,c,2,6\n", 'line 2: "6" is no vote'),
        (HEADER + "a,p,c,2,5,4\n", "line 2: 6 cells under 5 headings"),
        (HEADER + "a,p,c,nan,5\n", 'line 2: the bpp "nan" is not a number'),
        (HEADER + "a,p,c,2\n", "line 2: there is no vote"),
        (HEADER + ",p,c,2,5\n", "line 2: the observer is empty"),
        (HEADER + "a,p,c,2,5\na,p,c,3,wrong\n", "line 3: grades and flicker votes are mixed"),
        ("trial," + HEADER + "1,a,p,c,2,5\n1,A,p,c,2,4\n", "line 3: trial 1 of a stands twice"),
        (HEADER + "\x1b[1ma,p,c,2,5\n", "line 2: the observer holds a control character"),
        (HEADER + "a,p,c,400,5\n", "line 2: 400 bpp is over 64"),
        ("protocol," + HEADER + "dsis,a,p,c,2,wrong\n", "line 2: a flicker vote in a dsis test"),
        ("protocol," + HEADER + "three-way,a,p,c,2,5\n", "line 2: a grade in a three-way test"),
        ("protocol," + HEADER + "forced-choice,a,p,c,2,nd\n", "line 2: an undecided vote in a forced-choice"),
        (REMARKS + 'a,p,c,2,5,"dim\nb,p,c,2,4,\n', "line 2: a quote is not closed"),
        (REMARKS + 'a,p,c,2,5,"dim\nb,p,c,2,4,"tired\nc,p,c,2,4,\n', "line 2: a quote is not closed"),
        pytest.param(HEADER + "," * 200_000, "line 2: over 10000 characters", id="wide"),
        pytest.param(HEADER + "\n" * 2_000_000, "limit of 1000000 lines", id="long"),
    ],
)
def test_a_bad_table_gets_its_line_and_cause(tmp_path, text, message):
    with pytest.raises(UserError) as raised:
        read(tmp_path, text.encode())
    assert message in str(raised.value)


def test_a_huge_table_is_refused(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(1 << 34)
    with pytest.raises(UserError, match="larger than the limit"):
        read_votes([tmp_path / "huge.csv"])


@given(st.text(',;\t"\n 15.acorect', max_size=60))
def test_any_rows_give_votes_or_a_message(tmp_path_factory, rows):
    try:
        votes, _ = read(tmp_path_factory.getbasetemp(), (HEADER + rows).encode())
    except UserError as error:
        assert "votes.csv" in str(error)
    else:
        assert votes


@given(st.text('=+-@,;"ab', min_size=1, max_size=8))
def test_names_come_back_and_are_never_formulas(tmp_path_factory, name):
    path = tmp_path_factory.getbasetemp() / "names.csv"
    path.write_text(csv_lines([["picture", "bpp"], [name, 1]]))
    assert next(csv.reader(path.read_text().splitlines()[1:]))[0][0] not in "=+-@"
    assert list(read_table(path, {"picture": (), "bpp": ()}, ["picture", "bpp"])) == [
        (2, {"picture": name, "bpp": "1"})
    ]
