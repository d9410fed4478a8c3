"""A job as people save and type it is the same job."""

import unicodedata

import pytest

from parqmc import load_job

CLEAN = """\
# Plaque percée, à 20 °C
name = "pièce"

[parameters]
w1 = { distribution = "truncated-normal", mean = -0.25, std = 0.5, low = -1, high = 1 }

[geometry]
box = [[-1.5, 1.5], [-1.5, 1.5]]
level_set = "x^2 + y^2 - 1 - 0.1*w1*sin(pi*x)"
clip_to_box = true

[problem]
alpha = 0.5
control_bounds = [-inf, 2]

[mesh]
cells = [16, 16]

[sampling]
rule = "monte-carlo"
max_samples = 65536
tolerance = { state_norm = 0.001 }
"""


@pytest.fixture
def read(tmp_path):
    def load(content):
        path = tmp_path / "job.toml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        job = load_job(path)
        # The formulas are compared as parsed, since their texts may differ.
        plain = job.replace({"parameters": {}, "geometry.level_set": "x"})
        return plain.canonical_form(), job.distributions, job.expression("geometry.level_set")

    return load


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"], ids=["lf", "crlf", "cr"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_encodings_and_line_ends(read, encoding, newline):
    assert read(CLEAN.replace("\n", newline).encode(encoding)) == read(CLEAN)


@pytest.mark.parametrize(
    ("clean", "typed"),
    [
        ("[geometry]", "[Geometry]"),
        ("level_set", "Level-Set"),
        ("clip_to_box", "ClipToBox"),
        ("state_norm", "State_Norm"),
        ('"monte-carlo"', '"Monte Carlo"'),
        ('"monte-carlo"', '"ｍｏｎｔｅ-ｃａｒｌｏ"'),
        ('"truncated-normal"', '"Truncated_Normal"'),
        ('"monte-carlo"', "“monte-carlo”"),
        ("true", "True"),
        ("true", '"yes"'),
        ("alpha = 0.5", 'alpha = "0.5"'),
        ("alpha = 0.5", 'alpha = "1/2"'),
        ("alpha = 0.5", "alpha = .5"),
        ("alpha = 0.5", "alpha\u00a0=\u00a00.5\u200b"),
        ("alpha = 0.5", "\talpha=0.5   "),
        ("-0.25", "−0.25"),
        ("-0.25", '"−0.25"'),
        ("-inf", "−∞"),
        ("high = 1 }", "high = 1, }"),
        ("[16, 16]", '["16", 16.0]'),
        ("65536", '"2^16"'),
        ("65536", "6.5536e4"),
        ("sin(pi*x)", "SIN(Pi*X)"),
        ("x^2 + y^2 - 1 - 0.1*w1*sin(pi*x)", "x² + y² − 1 − 0.1×ω₁·sin(π×x)"),
    ],
)
def test_other_spellings(read, clean, typed):
    assert clean in CLEAN
    assert read(CLEAN.replace(clean, typed)) == read(CLEAN)


def test_a_greek_parameter_needs_no_quotes(disc):
    job = disc("R = {", "ω1 = {", overrides=["geometry.level_set=hypot(x, y) − ω₁"])
    assert job.parameter_names == ("ω1",)


def test_mending_leaves_strings_and_comments_alone(disc):
    job = disc(
        "[parameters]", 'name = "“True” −.5, }"  # it’s “x\n[parameters]', more="[sampling]\ntent = False"
    )
    assert (job.name, job.sampling.tent) == ("“True” −.5, }", False)


def test_a_long_seed_in_quotes_keeps_every_digit(disc):
    assert disc(more='[sampling]\nseed = "9007199254740993"').sampling.seed == 9007199254740993


@pytest.mark.parametrize(
    "written", ["données/mon vecteur.txt", "données\\mon vecteur.txt", "donne\u0301es/mon vecteur.txt"]
)
def test_paths_are_relative_to_the_job_file(tmp_path, monkeypatch, written):
    folder = tmp_path / "pièces à faire"
    vector = folder / unicodedata.normalize("NFC", "données/mon vecteur.txt")
    vector.parent.mkdir(parents=True)
    vector.write_text("1\n127\n")
    (folder / "job.toml").write_text(f"{CLEAN}generating_vector = '{written}'", "utf-8")
    monkeypatch.chdir(tmp_path)
    assert load_job("pièces à faire/job.toml").generating_vector == (1, 127)
