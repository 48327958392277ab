"""What the tests of preparation share: requests, a made-up lab's folder, and its steps in NumPy."""

import io
import zipfile
from dataclasses import dataclass, field

import numpy as np
from harness import tensor_path

EMISSION = np.arange(280, 564, 6)
EXCITATION = np.arange(240, 410, 12)  # 350 lies between two of them
SPECTRUM = np.arange(600, 230, -7)


def step(name, **options):
    return {"step": name, **{key.rstrip("_"): value for key, value in options.items()}}


def prepare(service, tensor, *steps, expect=201, **fields):
    tensor = service.upload(tensor) if isinstance(tensor, np.ndarray | bytes) else tensor
    body = {"steps": list(steps), **fields} if steps else fields
    return service.post(tensor_path(tensor, "/prepare"), body, expect).json()


def refusal(service, tensor, *steps, **fields):
    return prepare(service, tensor, *steps, expect=422, **fields)["detail"]


def values(service, tensor):
    return service.array(tensor_path(tensor, "/data"))


def assert_close(actual, expected, rtol=1e-11):
    """Equal but for rounding, and missing in the same cells, which are not all."""
    assert np.shape(actual) == np.shape(expected) and np.isfinite(expected).any()
    np.testing.assert_allclose(actual, expected, rtol, rtol * np.nanmax(np.abs(expected)))


def labelled(array, *labels, names=None):
    """A tensor in JSON."""
    names = names or [None] * array.ndim
    modes = [{"name": name, "labels": own} for name, own in zip(names, labels, strict=True)]
    data = np.where(np.isnan(array), None, array).ravel()
    return {"shape": array.shape, "data": data, "modes": modes}


def bell(wavelengths, centre, width):
    return np.exp(-0.5 * ((wavelengths - centre) / width) ** 2)


def band_centres(excitation=EXCITATION, shift=3600):
    raman = 1 / (1 / excitation - shift * 1e-7)
    return [excitation, 2 * excitation, raman, 2 * raman]


def cut_scatter(array, widths=((15, 15),) * 4, shift=3600, em=EMISSION, ex=EXCITATION):
    array, em = array.copy(), em[:, None]
    for centre, width in zip(band_centres(ex, shift), widths, strict=True):
        if width:
            array[:, (em > centre - width[0]) & (em <= centre + width[1])] = np.nan
    array[:, em <= ex - widths[0][0]] = 0
    return array


def raman_areas(blanks, excitation=350, start=371, end=427, baseline=False):
    grid = np.append(np.arange(start, end, 2), end)
    scans = [[np.interp(excitation, EXCITATION, row) for row in blank] for blank in blanks]
    peaks = np.array([np.interp(grid, EMISSION, scan) for scan in scans])
    areas = (peaks[:, 1:] + peaks[:, :-1]) / 2 @ np.diff(grid)
    return areas - baseline * (end - start) * (peaks[:, 0] + peaks[:, -1]) / 2


@dataclass
class Lab:
    """Samples of two dyes with scatter. Each has one of two blanks, a spectrum and a dilution."""

    count: int = 6
    seed: int = 0
    blank_of: list = field(default_factory=list)

    def __post_init__(self):
        random = np.random.default_rng(self.seed)
        em = EMISSION[:, None]
        ridges = [bell(em, centre, 4) for centre in band_centres()]
        rayleigh, raman = 40 * ridges[0] + 9 * ridges[1], 3 * ridges[2] + ridges[3]
        dyes = [bell(em, 345, 22) * bell(EXCITATION, 272, 14)]
        dyes += [bell(em, 450, 30) * bell(EXCITATION, 335, 25)]
        self.names = [f"s{self.seed}{i}" for i in range(self.count)]
        self.blank_of = self.blank_of or [i % 2 for i in range(self.count)]
        self.blanks = np.array([lamp * (rayleigh + raman + 0.1) for lamp in (1, 1.4)])
        self.amounts = random.uniform(1, 9, (self.count, 2))
        self.samples = np.tensordot(self.amounts, dyes, 1) + self.blanks[self.blank_of]
        self.samples += random.uniform(0.2, 1, (self.count, 1, 1)) * rayleigh
        self.samples += 0.002 * random.standard_normal(self.samples.shape)
        self.spectra = random.uniform(0.01, 0.03, (self.count, 1)) * np.exp((240 - SPECTRUM) / 80)
        self.dilution = 1 + np.arange(self.count) % 3

    def zip(self, turned=False, with_dilution=True):
        """`turned` saves the matrices with excitation down the rows."""

        def matrix(cells):
            rows, columns = (EXCITATION, EMISSION) if turned else (EMISSION, EXCITATION)
            lines = [["", *columns], *np.column_stack([rows, cells.T if turned else cells])]
            return "".join(",".join(map(str, line)) + "\n" for line in lines)

        log = ["sample,blank,absorbance,site" + ",Dilution" * with_dilution]
        buffer = io.BytesIO()
        with zipfile.ZipFile(buffer, "w") as archive:
            for i, name in enumerate(self.names):
                archive.writestr(f"eem/{name}.csv", matrix(self.samples[i]))
                pairs = zip(SPECTRUM, self.spectra[i], strict=True)
                archive.writestr(f"abs/a{name}.csv", "".join(f"{x},{y}\n" for x, y in pairs))
                log += [f"{name}.csv,water{self.blank_of[i]}.csv,a{name}.csv,pier {i}"]
                log[-1] += f",{self.dilution[i]}" * with_dilution
            for i in set(self.blank_of):
                archive.writestr(f"blank/water{i}.csv", matrix(self.blanks[i]))
            archive.writestr("log.csv", "\n".join(log) + "\n")
        return buffer.getvalue()

    def inner_filter(self, path_length=1):
        em, ex = (
            np.array([np.interp(at, SPECTRUM[::-1], spectrum[::-1]) for spectrum in self.spectra])
            for at in (EMISSION, EXCITATION)
        )
        return 10 ** ((em[:, :, None] + ex[:, None, :]) / (2 * path_length))

    def corrected(self, gain=1):
        """After correct, blank, inner_filter, raman_units and dilution."""
        blanks = (gain * self.blanks)[self.blank_of]
        per_sample = (self.dilution / raman_areas(blanks))[:, None, None]
        return (gain * self.samples - blanks) * self.inner_filter() * per_sample


def zipped(folder):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for path in sorted(folder.rglob("*")):
            archive.write(path, path.relative_to(folder.parent))
    return buffer.getvalue()
