import contextlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from aiida_molsiesta.core.machinery.errors import InputError
from aiida_molsiesta.core.spectrum.raw import fit_raw
from aiida_molsiesta.formats.raw_spectrum import RawSpectrumSettings, parse_raw_spectrum
from aiida_molsiesta.formats.text import decode_text

HEADER = "# The mean polarisability at omega + i * 0.005 Ry\n# omega [Ry]  Re alpha  Im alpha\n"
ROWS = [(f"{0.02 * n:.2e}", f"{9 - n:.1f}", f"{n * n:.1f}") for n in range(1, 13)]
STATED = {"unit": "ry", "epsilon_ry": 0.005, "axes": "mean"}


def body(separator=" ", rows=ROWS):
    return "".join(separator.join(row) + "\n" for row in rows)


def parse(content, **settings):
    content = content.encode() if isinstance(content, str) else content
    return parse_raw_spectrum(decode_text(content, "a.txt"), "a.txt", RawSpectrumSettings(**settings))


def assert_is_the_table(spectrum):
    assert spectrum.frequencies == pytest.approx(0.01 * np.arange(1, 13))
    assert spectrum.absorption == pytest.approx(np.arange(1, 13) ** 2)
    assert spectrum.broadening == pytest.approx(0.0025) and not spectrum.warnings


@pytest.mark.parametrize(
    "content",
    [
        *((HEADER + body()).encode(encoding) for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le")),
        ("# Müller\n" + HEADER + body()).encode("latin-1"),
        *(HEADER + body(separator) for separator in ("\t", ",", ", ", ";", " ; ")),
        (HEADER + body()).replace("\n", "\r\n"),
        (HEADER + body()).rstrip(),
        (HEADER + body()).upper().replace("E-", "D-") + "\n\n",
        HEADER + body(",").replace("\n", ",\n,,\n"),
        HEADER + body(rows=[[f'"{word}"' for word in row] for row in ROWS]),
        "2024 run\n" + HEADER.replace("#", "") + body().replace("\n", " # ok\n"),
        HEADER + body(rows=ROWS[::-1] + ROWS[:2]),
        HEADER.replace("Re alpha", "") + body(rows=[row[::2] for row in ROWS]),
        HEADER + "Im alpha,Re alpha,omega\n" + body(",", [row[::-1] for row in ROWS]),
        HEADER + "# omega Im Re\n" + body(rows=[(w, im, re) for w, re, im in ROWS]),
        "averaged, eps = 0.0025 Hartree\nfrequency (Ry);Im;Re\n"
        + body(";", [(w, im, re) for w, re, im in ROWS]),
    ],
)
def test_a_table_is_read_however_it_was_saved(content):
    assert_is_the_table(parse(content))


@given(
    st.sampled_from([("ry", 2), ("ev", 27.211386), ("ha", 1)]), st.booleans(), st.permutations(range(1, 13))
)
def test_units_and_sums_are_converted(unit, is_sum, order):
    text = body(rows=[(repr(0.01 * n * unit[1]), repr(n * n * (1 + 2 * is_sum))) for n in order])
    assert_is_the_table(parse(text, unit=unit[0], epsilon_ry=0.005, axes="sum" if is_sum else "mean"))


def test_cubic_angstroms_and_a_chosen_column():
    rows = [(w, "0", repr(float(im) * 0.529177**3), re) for w, re, im in ROWS]
    spectrum = parse(HEADER + "# in Å^3\n" + body(rows=rows), column=3)
    assert spectrum.absorption == pytest.approx(np.arange(1, 13) ** 2, rel=1e-5)


def test_an_option_that_contradicts_the_header_wins_with_a_warning():
    spectrum = parse(HEADER + body(), **{**STATED, "axes": "sum"})
    assert spectrum.absorption[2] == 3 and len(spectrum.warnings) == 1 and "--axes" in spectrum.warnings[0]


@pytest.mark.parametrize(
    ("missing", "option"), [("unit", "--unit"), ("epsilon_ry", "--eps"), ("axes", "--axes")]
)
def test_nothing_is_guessed(missing, option):
    with pytest.raises(InputError, match=option):
        parse(body(), **{**STATED, missing: None})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (body() + "0.3 1 nan", "line 15: 'nan' is not a finite"),
        ("0.01 NaN 1\n" + body(), "line 3: 'NaN' is not a finite"),
        (body() + "0.3 1 *****", "line 15: .* is not a number"),
        ("n/a 1 1\n" + body(), "line 3: 'n/a' is not a number"),
        (body(rows=[row[:2] for row in ROWS]), "which of the 2 columns"),
        (body() + "0.3 1", "line 15 has 2 columns, but line 3 has 3"),
        (body(",") + "0.3,,1", "line 15: '' is not a number"),
        (body(";").replace(".", ","), "line 3: .* with a point"),
        (body("\t").replace(".", ","), "line 3: .* with a point"),
        (body() + "-0.3 1 1", "line 15: the frequency is negative"),
        (body() + "1e9 1 1", "line 15: .* check its unit"),
        (body() + "0.3 1 1e200", "line 15: .* diverged"),
        (body() + "0.02 1 7", "line 15: line 3 has another value"),
        (body(rows=ROWS[:5]), "too few points"),
        (body().replace("\n", " 1\n"), "--column"),
        ("1 " * 2000, "line 3 is longer than the limit"),
        ("1 1\n" * 100_001, "limits are 100000 frequencies"),
        ("\n" * 400_000, "limit of 100000 frequencies"),
    ],
    ids=lambda value: value[-20:],
)
def test_a_fault_is_named_with_its_line(text, message):
    with pytest.raises(InputError, match=message):
        parse(HEADER + text)


@pytest.mark.filterwarnings("error")
@given(st.lists(st.tuples(st.integers(0, 290), st.text("0123456789.,;-e#\n x", max_size=3)), max_size=4))
def test_a_damaged_file_gives_lines_or_a_message(edits):
    text = HEADER + body()
    for position, piece in edits:
        text = text[:position] + piece + text[position + 1 :]
    with contextlib.suppress(InputError):
        fit = fit_raw(parse(text), RawSpectrumSettings())
        assert all(0 < line.strength < np.inf and np.isfinite(line.energy_error) for line in fit.lines)


def turbo_file(unit, axes):
    """Lines at 0.3 and 0.5 Ry with f = 0.2 and 0.4, along x and y, in turboTDDFT's layout and units."""
    per_ry, title = {"Ry": 1, "eV": 13.605693, "nm": 13.605693}[unit], rf"\hbar \omega({unit})"
    chi = f"(e^2*a_0^2/{unit.replace('nm', 'eV')})"
    text = f"#   {'wavelength(nm)' if unit == 'nm' else title}     Re(chi) {chi} Im(chi) {chi}\n"
    for omega in np.arange(0.2, 0.6, 0.004):
        # In Rydberg units, e² = 2 and m = 1/2, so that chi / e² = 2 f / (E² - ω²) along a line's axis.
        along = [2 * 3 * f / (energy**2 - (omega + 0.01j) ** 2) for energy, f in ((0.3, 0.2), (0.5, 0.4))]
        tensor = np.array([[along[0], 5j, 0], [5j, along[1], 0], [0, 0, 0]]) / per_ry
        place = 91.126705 / omega if unit == "nm" else omega * per_ry
        for i, j in np.ndindex(axes, axes):
            text += (
                f"     chi_{j + 1}_{i + 1}=  {place:.15E} {tensor[i, j].real:.15E} {tensor[i, j].imag:.15E}\n"
            )
    return text


@pytest.mark.parametrize("unit", ["Ry", "eV", "nm"])
def test_turbotddft_gives_the_strengths_that_went_in(unit):
    spectrum = parse(turbo_file(unit, 3), epsilon_ry=0.01)
    lines = fit_raw(spectrum, RawSpectrumSettings()).lines
    assert [(2 * line.energy, line.strength) for line in lines] == [
        pytest.approx(line, abs=1e-4) for line in ((0.3, 0.2), (0.5, 0.4))
    ]
    assert not spectrum.warnings


def test_one_axis_of_turbotddft_needs_axes_and_gets_a_warning():
    text = turbo_file("Ry", 1)
    with pytest.raises(InputError, match="--axes"):
        parse(text, epsilon_ry=0.01)
    for content in (text.replace("chi_1_1=", ""), text):
        spectrum = parse(content, epsilon_ry=0.01, axes="sum")
        assert fit_raw(spectrum, RawSpectrumSettings()).lines[0].strength == pytest.approx(0.2, abs=1e-4)
    assert "one axis alone" in spectrum.warnings[0]
    with pytest.raises(InputError, match="chi_3_3 at each frequency"):
        parse(turbo_file("Ry", 2), epsilon_ry=0.01)
