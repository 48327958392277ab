"""The drEEM tutorial's samples, prepared by the service from their raw files."""

from harness import data_file
from preparing import prepare, step, zipped


def reference(name):
    return data_file(f"port_survey_reference/{name}")


def corrected_survey(service):
    curves = [service.upload(reference(name))["id"] for name in ("mcorrs_4nm.csv", "xc06se06n.csv")]
    steps = [step("correct", mode="emission", curve=curves[0])]
    steps += [step("correct", mode="excitation", curve=curves[1])]
    steps += [step("blank"), step("inner_filter"), step("raman_units")]
    steps += [step("select", mode="emission", to=580), step("select", mode="excitation", from_=250)]
    return prepare(service, zipped(data_file("port_survey")), *steps)


def scaled_survey(service):
    return prepare(service, corrected_survey(service), step("scatter"), step("scale", mode=0))


def without_outliers(service, survey):
    """The samples of the published model."""
    excluded = reference("excluded_samples.txt").read_text().split()
    return prepare(service, survey, step("select", mode=0, exclude=excluded))
