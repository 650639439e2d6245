"""One measured band, as instruments and spreadsheets save it."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from aiida_molsiesta.core.machinery.errors import InputError
from aiida_molsiesta.formats.measured_spectrum import read_measured_spectrum


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("measured") / "band.txt"

    def read_text(text, encoding="utf-8"):
        path.write_bytes(text.encode(encoding))
        return read_measured_spectrum(path)

    return read_text


@pytest.mark.parametrize(
    "text",
    [
        "310 0.25\n413.3 1.5\n620 0\n",
        "S1,,\r\nWavelength (nm),Abs,\r\n620,0,\r\n500,NaN,\r\n413.3,1.5,\r\n310,.25,\r\n\r\nRate,600\r\n",
        "FIRSTX\t620\nYUNITS\tABSORBANCE\nXYDATA\n620,0\t0\n413,3\t1,500\n310\t0,25\n##### Extended\n",
        "λ / nm;A\n310;0,25\n413,3;1,5\n620;0\n",
        '"nm","A"\n"310","0,25"\n"413,3","1,5"\n"620","0"\n',
        "# E (eV), intensity\n2, 0\n4, 2.5E-01 # a shoulder\n3, 1.5\n",
        "Wavenumber\tA\n16131\t0\n24197\t1.5\n32262\t0.25\n",
        "nm,,A\n６２０．０,,0\n413.3,,1.5E+000\n310,,0.25\n",
        "A nm\n0 620\n1.5 413.3\n0.25 310\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_every_spelling_gives_the_same_band(read, text, encoding):
    band = read(text, encoding)
    assert band.energies_ev == pytest.approx([2, 3, 4], abs=1e-3)
    assert (band.values.tolist(), band.is_molar) == ([0, 1.5, 0.25], False)


def test_a_molar_absorptivity_keeps_its_size(read):
    for text in ("nm,ε (M-1 cm-1)\n620,10\n413,1e4\n310,100", "nm,log epsilon\n620,1\n413,4\n310,2"):
        band = read(text)
        assert band.is_molar and band.values == pytest.approx([10, 1e4, 100])
    assert not read("nm,ε (normalised)\n620,0\n413,1\n310,0.1").is_molar


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("nm,%T\n300,10\n400,50\n500,99\n", "transmittance"),
        ("300 1\n400 2\n450 2.O\n500 1\n", "line 3 is not two numbers"),
        ("300 1 1\n400 2 1\n500 1 1\n", "has 3 columns"),
        ("eV,A\n300,1\n400,2\n500,1\n", "does not fit its unit"),
        ("µm,A\n0.4,1\n0.5,2\n0.6,1\n", "does not fit its unit"),
        ("300 1\n400 2\n500 1\n50000 1\n", "line 4"),
        ("300 0\n400 -1\n500 0\n", "no absorption"),
        ("300 1\n400 2\n", "too few"),
    ],
)
def test_what_could_be_misread_is_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@given(st.lists(st.text('0123456789.,; \t-e"#', max_size=9), max_size=6))
def test_any_text_is_a_spectrum_or_a_plain_error(read, lines):
    try:
        band = read("\n".join(["300 1", "310 2", "320 1", *lines]))
    except InputError as error:
        assert "band.txt" in str(error)
    else:
        assert np.isfinite(band.values).all() and (np.diff(band.energies_ev) >= 0).all()
