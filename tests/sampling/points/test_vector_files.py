import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from parqmc.errors import InputError
from parqmc.sampling.points.vector_files import read_generating_vector

FORMS = {
    "one a line": "1\n433\n3155\n",
    "two columns": "    1       1\n    2     433\n    3    3155\n",
    "counted from zero": "0\t1\n1\t433\n2\t3155",
    "LDData": "# lattice\n# 2^13 points\n3 # dimensions\n8192 # 2^13\n# coordinates:\n1\n433\n3155\n",
    "LatNet Builder": "# A lattice rule\n3    # s = 3\n8192    # n = 8192\n# z\n1\n433\n3155\n",
    "comments stripped": "3\n8192\n1\n433\n3155\n",
    "cut short": "600\n8192\n1\n433\n3155\n",
    "a list": "z = [1, 433, 3155]",
    "a spreadsheet": '\ufeffj;z\r\n"1";"1";\r\n2;433;\r\n;;\r\n3;3155;\r\n',
    "exponents": "1E+00\n4.33E+02\n3.155E+03",
    "savetxt": "1.000000000000000000e+00\n4.330000000000000000e+02\n3.155000000000000000e+03\n",
}


@pytest.mark.parametrize("text", FORMS.values(), ids=FORMS)
def test_every_form_gives_the_same_vector(text):
    assert read_generating_vector(text, "z.txt") == (1, 433, 3155)


@pytest.mark.parametrize("text", ["1 127", "1\n127", "1 1\n2 127", "2\n256\n1\n127"])
def test_two_components(text):
    assert read_generating_vector(text, "z.txt") == (1, 127)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("# nothing\n", "no numbers"),
        ("1\n434\n5\n", "component 2 is 434, which shares the factor 2"),
        ("1\n64\n5\n", "component 2 is 64"),
        ("3\n1021\n1\n433\n155\n", "N = 1021"),
        ("2\n8192\n1\n433\n3155\n", "announces 2"),
        ("1 1\n3 433\n", "line 2.*should be 2"),
        ("1\n182,667\n", "line 2.*thousands"),
        ("1\n1.83E+05\n", "line 2.*every digit"),
        ("1\n-433\n", "line 2"),
        ("1\n433\noops\n", "line 3"),
        ("# dnet\n2\n3\n", "not for a rank-1 lattice"),
    ],
)
def test_a_wrong_file_is_refused_by_name(text, message):
    with pytest.raises(InputError, match=f"z.txt.*{message}"):
        read_generating_vector(text, "z.txt")


@settings(derandomize=True, max_examples=300, database=None, deadline=None)
@given(st.text("0123456789 \n,.#e+-[z²"))
def test_any_text_gives_odd_components_or_our_error(text):
    try:
        vector = read_generating_vector(text, "z.txt")
    except InputError as error:
        assert "z.txt" in str(error)
    else:
        assert vector and all(component % 2 == 1 for component in vector)
