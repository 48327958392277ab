"""The steps for fluorescence against NumPy, the recipe, and the warning that points to it."""

import io
import zipfile

import numpy as np
import pytest
from harness import data_file
from preparing import (
    EMISSION,
    EXCITATION,
    Lab,
    assert_close,
    cut_scatter,
    labelled,
    prepare,
    raman_areas,
    refusal,
    step,
    values,
    zipped,
)

LAB = Lab()
BLANKS = LAB.blanks[LAB.blank_of]
CURVES = [step("correct", mode="emission", curve=[[270, 3], [400, 1], [600, 2]])]
CURVES += [step("correct", mode="excitation", curve=[[240, 2], [410, 1]])]
GAIN = np.outer(
    np.interp(EMISSION, [270, 400, 600], [3, 1, 2]), np.interp(EXCITATION, [240, 410], [2, 1])
)


@pytest.fixture(scope="module")
def folder(service):
    return service.upload(LAB.zip())


def per_sample(numbers):
    return np.reshape(numbers, (-1, 1, 1))


def interpolated(array):
    filled = cut_scatter(array)
    for sample in filled:
        for scan in sample.T:
            seen = np.isfinite(scan)
            scan[:] = np.interp(EMISSION, EMISSION[seen], scan[seen])
    return filled


DREEM = {"excitation": 348, "from_": 378, "to": 423, "baseline": True}
WIDTHS = {"rayleigh1": [8, 20], "rayleigh2": {"above": 0}, "raman1": 6, "raman2": False}
CASES = {
    "blank": ([step("blank")], LAB.samples - BLANKS),
    "inner_filter": ([step("inner_filter", path_length=5)], LAB.samples * LAB.inner_filter(5)),
    "raman_units": ([step("raman_units")], LAB.samples / per_sample(raman_areas(BLANKS))),
    "another convention": (
        [step("raman_units", **DREEM)],
        LAB.samples / per_sample(raman_areas(BLANKS, *DREEM.values())),
    ),
    "dilution": ([step("dilution")], LAB.samples * per_sample(LAB.dilution)),
    "scatter": ([step("scatter")], cut_scatter(LAB.samples)),
    "widths": (
        [step("scatter", width=10, shift=3382, **WIDTHS)],
        cut_scatter(LAB.samples, [(8, 20), (10, 0), (6, 6), None], 3382),
    ),
    "interpolate": ([step("scatter", fill="interpolate")], interpolated(LAB.samples)),
    "blanks follow the samples": (
        [step("select", mode=1, from_=430), *CURVES, step("transpose", modes=[2, 1, 0])]
        + [step("raman_units"), step("select", mode="sample", exclude="s01"), step("blank")],
        np.delete(GAIN * (LAB.samples - BLANKS) / per_sample(raman_areas(GAIN * BLANKS)), 1, 0)[
            :, EMISSION >= 430
        ].T,
    ),
}


@pytest.mark.parametrize("steps, expected", CASES.values(), ids=CASES)
def test_a_step_does_what_numpy_does(service, folder, steps, expected):
    assert_close(values(service, prepare(service, folder, *steps)), expected)


@pytest.mark.parametrize("turned", [False, True])
def test_the_recipe_finds_emission_and_does_what_is_left(service, turned):
    raw = service.upload(LAB.zip(turned))
    made = prepare(service, prepare(service, raw, *CURVES), step("blank"), recipe="fluorescence")
    names = "blank inner_filter raman_units dilution scatter scale".split()
    assert [record["step"] for record in made["steps"]] == names
    expected = cut_scatter(LAB.corrected(GAIN))
    divisors = np.nanstd(expected, (1, 2), ddof=1)
    expected /= per_sample(divisors)
    assert_close(values(service, made), expected.transpose(0, 2, 1) if turned else expected)
    assert_close(made["steps"][2]["areas"], raman_areas(GAIN * BLANKS))
    assert_close(made["modes"][0]["divisors"], divisors)
    assert made["modes"][1 + turned]["role"] == "emission" and made["warnings"] == []
    assert made["companions"] == raw["companions"]
    assert "already" in refusal(service, made, recipe="fluorescence")


def test_scatter_gets_a_warning_on_the_upload_and_the_fit_until_it_is_out(service, folder):
    def warned(warnings):
        return any('"recipe": "fluorescence"' in warning for warning in warnings)

    blanked, cut = (prepare(service, folder, step(name)) for name in ("blank", "scatter"))
    clean = service.upload(service.get("/v1/example").content)
    noise = np.random.default_rng(0).gamma(1, 1, LAB.samples.shape)
    noise = service.upload(labelled(noise, None, EMISSION, EXCITATION))
    for tensor in (folder, blanked, cut, clean, noise):
        expected = tensor in (folder, blanked)
        assert warned(tensor["warnings"]) == expected
        assert warned(service.fit(tensor, 1)["result"]["warnings"]) == expected


def test_emission_is_asked_for_where_nothing_tells(service):
    flat = np.ones_like(LAB.samples)
    tensor = service.upload(labelled(flat, None, EMISSION, EXCITATION))
    problem = prepare(service, tensor, recipe="fluorescence", expect=422)
    assert (problem["option"], problem["choices"]) == ("emission_mode", ["1", "2"])
    named = service.upload(
        labelled(flat, None, EMISSION, EXCITATION, names=[None, None, "Ex (nm)"])
    )
    told = [prepare(service, tensor, step("scatter"), emission_mode="1")]
    told += [prepare(service, tensor, step("scatter", emission_mode=1))]
    for made in [*told, prepare(service, named, step("scatter"))]:
        assert_close(values(service, made), cut_scatter(flat))


@pytest.mark.parametrize(
    "given", [*CURVES, *map(step, ["blank", "inner_filter", "raman_units", "dilution"])]
)
def test_no_correction_is_applied_twice_or_after_centring(service, folder, given):
    assert "twice" in refusal(service, prepare(service, folder, given), given)
    assert "after centre" in refusal(service, folder, step("centre", mode=0), given)


def edited(archive, name, edit):
    buffer = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(archive)) as old, zipfile.ZipFile(buffer, "w") as new:
        for member in old.namelist():
            text = old.read(member).decode()
            new.writestr(member, edit(text) if member == name else text)
    return buffer.getvalue()


@pytest.mark.parametrize(
    "name, edit, words",
    [
        ("log.csv", lambda text: text.replace("s03.csv,water1.csv", "s03.csv,"), ["s03", "blank"]),
        ("log.csv", lambda text: text.replace("as04.csv", ""), ["s04", "absorbance"]),
        ("log.csv", lambda text: text.replace("pier 2,3", "pier 2,?"), ["s02", "dilution"]),
        ("abs/as05.csv", lambda text: text[text.index("551,") :], ["s05", "emission 556"]),
    ],
)
def test_a_sample_that_cannot_be_corrected_is_named(service, name, edit, words):
    detail = refusal(service, edited(LAB.zip(), name, edit), recipe="fluorescence")
    assert all(word in detail for word in words), detail


def test_doubtful_corrections_are_named(service):
    lab = Lab()
    lab.spectra[4] *= 100
    lab.blanks[1, -1, 3] = np.nan
    lab.dilution = np.array([1, 1, 0.5, 1, 1, 1])
    blank, dark, weak = prepare(service, lab.zip(), recipe="fluorescence")["warnings"]
    assert '"s01", sample "s03"' in blank and '"s02"' in weak
    assert "1.5" in dark and dark.count('"s0') == 1 and '"s04"' in dark
    assert "water0" in refusal(service, lab.zip(), step("raman_units", excitation=420))


def test_a_curve_may_be_an_uploaded_file(service, folder):
    for text in ("270,3\n400,1\n600,2\n", "nm;factor\r\n600;2\r\n400;1,0\r\n270;3\r\n"):
        made = prepare(service, folder, step("correct", mode=1, curve=service.upload(text)["id"]))
        assert made["steps"][0]["curve"] == CURVES[0]["curve"]


def test_an_aqualog_export_does_not_lose_its_blank_twice(service):
    raw = service.upload(zipped(data_file("instruments/aqualog")))
    assert "instrument" in refusal(service, raw, step("blank"))
    assert "does not cover emission" in refusal(service, raw, recipe="fluorescence")
    crop = step("select", mode="emission", to=450)
    made = prepare(service, raw, crop, recipe="fluorescence")
    assert "blank" not in [record["step"] for record in made["steps"]]
