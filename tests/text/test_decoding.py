import pytest

from parqmc.errors import InputError
from parqmc.text.decoding import decode_text

TEXT = "# Größe, 20 °C × 3\nx = 1\n"


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_usual_encodings(encoding, newline):
    assert decode_text(TEXT.replace("\n", newline).encode(encoding), "file") == TEXT


def test_a_stray_windows_byte_leaves_the_rest_as_it_is():
    assert decode_text("ω = π # 20 ".encode() + "°C".encode("cp1252"), "file") == "ω = π # 20 °C"


@pytest.mark.parametrize(
    ("data", "cause"), [(b"PK\x03\x04rest", "office"), (b"\x89PNG\r\n\0\x81", "not a text")]
)
def test_other_files_are_refused(data, cause):
    with pytest.raises(InputError, match=f"part.csv is .*{cause}"):
        decode_text(data, "part.csv")
