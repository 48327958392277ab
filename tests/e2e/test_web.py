"""The web page in headless Chromium, on the real service. Any error in the page fails a test."""

import csv
import io
import itertools
import json
import re
import shutil
import subprocess
import zipfile

import numpy as np
import pytest
from browsing import (
    chart,
    choose,
    choose_file,
    download,
    drag,
    map_of,
    open_settings,
    pixel_of,
    press,
    shown_id,
)
from harness import PATIENCE, job_path, planted, until
from playwright.sync_api import expect, sync_playwright

BROWSERS = ("chromium", "google-chrome", "chromium-browser")
MARKUP = "<img src=x onerror=alert(1)>'\"$(x)"
OWN_ADDRESS = r"(blob:)?http://127\.0\.0\.1:|file:|data:"

expect.set_options(timeout=1000 * PATIENCE / 2)


@pytest.fixture(scope="module")
def browser():
    program = next(filter(None, map(shutil.which, BROWSERS)), None)
    if not program:
        pytest.skip("neither Chromium nor Chrome is on the PATH")
    with sync_playwright() as driver:
        session = driver.chromium.launch(executable_path=program)
        yield session.new_context(viewport={"width": 1280, "height": 900})
        session.close()


@pytest.fixture
def page(browser):
    tab = browser.new_page()
    tab.set_default_timeout(1000 * PATIENCE / 2)
    faults = []

    def on_console(message):
        # The browser also logs refused requests, which some tests make on purpose.
        if message.type == "error" and "Failed to load resource" not in message.text:
            faults.append(message.text)

    tab.on("console", on_console)
    tab.on("pageerror", faults.append)
    tab.on("request", lambda sent: re.match(OWN_ADDRESS, sent.url) or faults.append(sent.url))
    yield tab
    tab.close()
    assert not faults


def test_the_files_are_served_under_a_strict_policy(service):
    policy = service.get("/").headers["Content-Security-Policy"]
    assert "default-src 'none'" in policy and "unsafe" not in policy
    assert "Chart.js v" in service.get("/web/chart.js").text[:100]
    service.get("/web/absent.js", expect=404)


def raw_folder(service, place, kind="raw"):
    zipfile.ZipFile(io.BytesIO(service.get("/v1/example", kind=kind).content)).extractall(place)
    return place


def test_from_a_raw_folder_to_the_report_by_clicks(page, service, tmp_path):
    folder = raw_folder(service, tmp_path / "survey")
    for path in [*folder.glob("samples/*"), *folder.glob("blanks/*")]:  # coarser, for a quick study
        head, *lines = (line.split(",") for line in path.read_text().split())
        path.write_text("\n".join(",".join(row[:1] + row[1::2]) for row in [head, *lines[::2]]))
    log = folder / "log.csv"
    log.write_text(log.read_text().replace("bay", "</script><img src=x>"))
    page.goto(service.url)
    choose(page, "Choose a folder", folder)
    expect(page.get_by_role("row", name="Blanks 2")).to_contain_text("blanks/blank01.csv")
    press(page, "Prepare with the recipe")
    expect(page.locator("h1")).to_have_text("survey, prepared")
    press(page, "Fit")
    expect(page.get_by_text("Suggested outliers in sample (1): s13")).to_be_visible()
    first = service.job(shown_id(page, "jobs"))
    expect(page.get_by_label("slice of sample", exact=True)).to_have_value("0")
    worst = service.array(f"/v1/jobs/{first['id']}/reconstruction", kind="residual")[12]
    np.testing.assert_allclose(
        np.array(map_of(page, "Residual")["values"], float), worst, atol=1e-9
    )

    found = service.get(f"/v1/jobs/{first['id']}/diagnostics").json()
    page.mouse.click(
        *pixel_of(page, "Leverage", found["leverage"][0][12], found["slice_error"][0][12])
    )
    expect(page.get_by_label("s13", exact=True)).not_to_be_checked()
    press(page, "Compare ranks 1–6 without them")
    expect(page.get_by_text("Rank 3 is validated")).to_be_visible(timeout=4000 * PATIENCE)
    assert chart(page, "Component 0, spectra")["names"][
        ::2
    ] == "All samples,AB,CD,AC,BD,AD,BC".split(",")
    page.get_by_role("link", name="See the model").click()
    expect(page.get_by_text("This fit leaves out 1 of the 32")).to_be_visible()
    scores = service.get(f"/v1/jobs/{shown_id(page, 'jobs')}/scores").json()["samples"]
    report = shutil.copy(download(page, "Save the report"), tmp_path / "report.html")

    requested = []
    page.on("request", lambda sent: sent.url.startswith("http") and requested.append(sent.url))
    page.goto(f"file://{report}")
    expect(page.locator("#methods")).to_contain_text(
        re.compile("blank was subtracted.*1 was left out.*3-component.*passed split-half")
    )
    peaks = sorted(map_of(page, f"Component {r} over")["marker"] for r in range(3))
    np.testing.assert_allclose(peaks, [[275, 340], [310, 410], [355, 470]], atol=5)
    grouped = chart(page, "Scores of Component 1")
    assert grouped["ticks"][0].startswith("</script>")
    drawn = page.get_by_role("img", name="Scores of Component 1").evaluate(
        "canvas => Chart.getChart(canvas).data.datasets[0].data.map(point => point.y)"
    )
    assert drawn == [sample["values"][1] for sample in scores if sample["label"] != "s13"]
    expect(page.get_by_role("row", name="s13 1 harbour")).to_contain_text("left out")
    expect(page.get_by_role("img", name="Component 2, spectra")).to_be_visible()
    assert not requested and page.locator("img").count() == 0


def test_steps_are_dragged_and_typed_and_the_model_scores_new_samples(page, service, tmp_path):
    raw = service.upload(service.get("/v1/example", kind="raw").content)
    page.goto(f"{service.url}/#/tensors/{raw['id']}/prepare")
    expect(page.get_by_role("img", name="after the steps")).to_be_visible()
    drag(page, "before the steps", (260, 440), (380, 320))
    drag(page, "before the steps", (380, 365), (380, 350))
    below = page.get_by_label("Rayleigh 1 below")
    expect(below).to_have_value(re.compile("29|30|31"))
    below.fill("20")
    page.get_by_label("To", exact=True).first.fill("540")
    assert until(lambda: map_of(page, "after the steps")["rows"]["positions"][-1] == 540)
    previewed = np.array(map_of(page, "after the steps")["values"], float)
    press(page, "Prepare all samples")
    expect(page.get_by_text("Done: crop")).to_be_visible()
    made = shown_id(page, "tensors")
    steps = [
        {"step": "select", "mode": 1, "from": 320, "to": 540},
        {"step": "select", "mode": 2, "from": 260, "to": 380},
        *({"step": name} for name in ("blank", "inner_filter", "raman_units", "dilution")),
        {"step": "scatter", "rayleigh1": [20, 15]},
        {"step": "scale", "mode": 0},
    ]
    twin = service.post(f"/v1/tensors/{raw['id']}/prepare", {"steps": steps}, 201).json()
    expected = service.array(f"/v1/tensors/{twin['id']}/data")
    np.testing.assert_array_equal(service.array(f"/v1/tensors/{made}/data"), expected)
    np.testing.assert_allclose(previewed, expected[0], rtol=1e-12)

    page.mouse.move(*pixel_of(page, "Data of", 310, 412))
    expect(page.locator(".readout")).to_contain_text(f"412: {expected[0, 23, 10]:.4g}")
    for key in "Shift+ArrowDown", "ArrowDown", "ArrowDown", "ArrowDown":
        page.get_by_role("img", name="Data of").press(key)
    expect(page.locator(".readout")).to_contain_text("360: missing")

    other, job = service.fit(twin, 2), service.fit({"id": made}, 3)
    page.goto(f"{service.url}/#/jobs/{job['id']}")
    page.get_by_text("Names and plot options").click()
    page.get_by_label("Name of component 1").fill(MARKUP)
    page.keyboard.press("Enter")
    expect(page.get_by_role("img", name=f"Scores of {MARKUP}")).to_be_visible()
    assert service.job(job)["result"]["component_names"] == [None, MARKUP, None]
    page.get_by_text("Overlay another model").click()
    page.get_by_label("The other model").select_option(other["id"])
    match = service.get(f"/v1/jobs/{job['id']}/compare/{other['id']}").json()
    expect(page.get_by_text("The match score")).to_contain_text(f"{match['score']:.3g}")
    choose(page, "Score a folder", raw_folder(service, tmp_path / "new", "new"))
    expect(page.get_by_role("region", name="Score new").get_by_role("row")).to_have_count(1 + 4)


def test_crowded_outliers_are_all_named_and_can_be_left_out(page, service):
    data = planted((80, 8, 9), 2, noise=0.01)
    data[:9] = data[0] + 0.3 * data[0].std() * np.random.default_rng(1).normal(size=(8, 9))
    job = service.fit(data, 2)
    suggested = service.get(f"/v1/jobs/{job['id']}/diagnostics").json()["outliers"][0]
    assert set(range(9)) <= set(suggested)
    page.set_viewport_size({"width": 380, "height": 700})
    page.goto(f"{service.url}/#/jobs/{job['id']}")
    plot = page.get_by_role("img", name="Leverage")
    labels = until(lambda: plot.evaluate("canvas => Chart.getChart(canvas).labels"))
    assert {str(index) for index in suggested} <= {label["point"]["words"] for label in labels}
    for a, b in itertools.combinations(labels, 2):
        assert any(
            a[at] + a[size] <= b[at] or b[at] + b[size] <= a[at]
            for at, size in (("x", "width"), ("y", "height"))
        )
    page.get_by_label("3", exact=True).uncheck()
    press(page, f"Refit without the {len(suggested) - 1} chosen")
    page.wait_for_url(lambda url: job["id"] not in url)
    request = service.wait(shown_id(page, "jobs"))["request"]
    assert request["holdout"]["slices"] == [index for index in suggested if index != 3]
    assert request["starts"] == "auto"


def test_from_a_table_to_a_downloaded_model(page, service):
    data, samples = planted((3, 15, 7), 2), ["a", MARKUP, "c"]
    donors, wavelengths = [11, 40, 43, 90, 91, 120, 300], list(range(300, 375, 5))
    rows = ["sample,nm,who,area,height"]
    for (i, j, k), value in np.ndenumerate(data):
        sample = samples[i].replace('"', '""')
        rows.append(f'"{sample}",{wavelengths[j]},{donors[k]},{value},{value / 3}')
    page.goto(service.url)
    choose_file(page, f"{MARKUP}.csv", "\n".join(rows[:-1]).encode())

    page.get_by_label("Role of area").select_option("value")
    page.get_by_label("Role of height").select_option("ignore")
    press(page, "Read the file")
    expect(page.locator("h1")).to_have_text(f"{MARKUP}.csv")
    expect(page.locator(".figures")).to_contain_text("3 × 15 × 7Missing cells1 (")
    expect(page.get_by_role("cell", name=MARKUP)).to_be_visible()

    page.get_by_label("Rank", exact=True).fill("2")
    page.keyboard.press("Enter")
    job = service.wait(shown_id(page, "jobs"))
    _, factors = service.model(job)
    bars, line = chart(page, "Loadings of sample"), chart(page, "Loadings of nm")
    order = service.get(f"/v1/jobs/{job['id']}/factors").json()["modes"][0]["labels"]
    assert bars["type"] == "bar" and bars["ticks"][order.index(MARKUP)].startswith("<img src")
    assert bars["series"] == factors[0].T.tolist()
    assert line["type"] == "line"
    assert line["series"][1] == np.column_stack([wavelengths, factors[1][:, 1]]).tolist()
    assert chart(page, "Loadings of who")["ticks"] == [str(donor) for donor in donors]
    expect(page.get_by_role("region", name="Diagnostics")).to_contain_text("Core consistency is")
    page.get_by_text("Largest loadings").click()
    expect(page.get_by_role("region", name="Loadings")).to_contain_text(MARKUP)
    assert page.locator("main img").count() == 0

    with open(download(page, "CSV"), newline="") as file:
        values = [float(row["value"]) for row in csv.DictReader(file) if row["mode"] == "1"]
    assert values == factors[1].T.ravel().tolist()
    np.testing.assert_allclose(np.load(download(page, "Data with holes filled")), data, rtol=1e-3)


def test_a_dropped_file_is_asked_about_reshaped_and_drawn_as_images(page, service, tmp_path):
    from matplotlib.image import imread

    bump = np.exp(-(((np.arange(20) - 4) / 4) ** 2))
    scene = np.einsum("i,j,k->ijk", np.arange(1.0, 6), bump, bump[::-1])
    np.savez(tmp_path / "scene.npz", noise=np.ones((5, 400)), scene=scene.reshape(5, 400))
    page.goto(service.url)
    dragged = page.evaluate_handle(
        """bytes => {
            const dragged = new DataTransfer();
            dragged.items.add(new File([new Uint8Array(bytes)], "scene.npz"));
            return dragged;
        }""",
        list((tmp_path / "scene.npz").read_bytes()),
    )
    page.get_by_text("Drop a folder or files here").dispatch_event(
        "drop", {"dataTransfer": dragged}
    )
    page.get_by_label("Which array?").select_option("scene")
    press(page, "Read the file")
    page.get_by_role("link", name="Read the file again").click()
    page.get_by_label("Shape").fill("5,20,20")
    page.keyboard.press("Enter")
    page.get_by_label("Rank", exact=True).fill("1")
    press(page, "Fit")
    expect(page.get_by_role("img", name="over Mode 1 × Mode 2, as a map")).to_be_visible()

    picture = imread(download(page, "Save PNG"), "png")[::4, ::4, :3]
    assert picture.shape[1] >= 3000 / 4
    dark, bright = (
        np.argwhere(abs(255 * picture - shade).max(axis=2) < 6)
        for shade in ([68, 1, 84], [253, 231, 37])
    )
    (bright_row, bright_column), (row, column) = np.median(bright, 0), np.median(dark, 0)
    assert bright_row < row and bright_column > column  # the bump is at the top right

    merged = service.post(
        f"/v1/tensors/{service.job(shown_id(page, 'jobs'))['request']['tensor']}/prepare",
        {"steps": [{"step": "merge", "modes": [1, 2]}]},
        201,
    ).json()
    job = service.fit(merged, 1)
    page.goto(f"{service.url}/#/jobs/{job['id']}")
    expect(page.locator("h1 + p")).to_contain_text("5 × 400")
    abundance = map_of(page, "over Mode 1, as a map")["values"]
    np.testing.assert_array_equal(abundance, service.model(job)[1][1].reshape(20, 20))


def test_a_running_fit_draws_its_curve_and_can_be_cancelled(page, service):
    open_settings(page, service, planted((20, 20, 20), 40, noise=0.1))
    page.get_by_label("Solver", exact=True).select_option("als")
    page.get_by_label("Max iterations").fill("1e12")
    page.get_by_label("Tolerance").fill("-1")
    press(page, "Fit")
    expect(page.get_by_role("alert")).to_contain_text("tolerance")
    expect(page.get_by_label("Tolerance")).to_be_focused()
    page.get_by_label("Tolerance").fill("0")
    press(page, "Fit")
    job = shown_id(page, "jobs")
    try:
        expect(page.locator(".figures")).to_contain_text(re.compile(r"Iteration[1-9]"))
        expect(page.get_by_role("progressbar")).to_be_visible()
        curve = chart(page, "Convergence")
        assert curve["scales"]["y"] == "logarithmic" and len(curve["series"][0]) > 1
        assert curve["series"][0][0] == [0, service.trace(job)[0]["relative_error"]]
        press(page, "Cancel")
        expect(page.get_by_role("status")).to_have_text("cancelled")
    finally:
        service.cancel(job)
    expect(page.get_by_role("img", name="Loadings of Mode 0")).to_be_visible()
    page.once("dialog", lambda dialog: dialog.accept())
    press(page, "Delete")
    expect(page.locator("h1")).to_have_text("Jobs")
    service.get(f"/v1/jobs/{job}", expect=404)


def test_settings_come_from_the_service_and_the_curl_command_works(page, service):
    open_settings(page, service, planted((4, 5, 6), 2))
    picker = page.get_by_label("Solver", exact=True)
    for solver in service.get("/v1/solvers").json()["solvers"]:
        names = picker.evaluate(
            """(picker, name) => {
                picker.selectedIndex = [...picker.options].findIndex(each => each.text === name);
                picker.dispatchEvent(new Event("change", {bubbles: true}));
                return [...picker.form.elements].map(control => control.name);
            }""",
            solver["name"],
        )
        options = [option for option in solver["options"] if option["type"] != "group"]
        assert {f"/options/{option['name']}" for option in options} <= set(names)

    picker.select_option("auto")
    page.get_by_label("Retries").fill("7")
    page.get_by_text("Constraints for each mode").click()
    page.get_by_label("Constraint of Mode 1").select_option("none")
    page.get_by_label("Seed").fill(MARKUP)

    def run_command():
        command = page.locator("pre").text_content().replace("curl", "curl --noproxy '*'", 1)
        done = subprocess.run(["sh", "-c", command], capture_output=True, timeout=PATIENCE)
        return json.loads(done.stdout)

    assert run_command()["pointer"] == "/seed"
    page.get_by_label("Seed").fill("5")
    request = run_command()["request"]
    assert (request["seed"], request["options"]["retries"], request["starts"]) == (5, 7, "auto")
    assert [mode["constraint"] for mode in request["modes"]][:2] == ["nonnegative", "none"]

    picker.select_option("hals")
    command = page.locator("pre").text_content()
    page.get_by_role("link", name="Studies").click()
    expect(page.locator("h1")).to_have_text("Studies")
    page.go_back()
    expect(page.locator("pre")).to_have_text(command)


def test_a_range_gives_the_rank_plots_and_a_race_its_traces(page, service):
    open_settings(page, service, planted((10, 12, 11), 2, noise=0.02))
    page.get_by_label("Rank", exact=True).fill("1 - 3")
    press(page, "Fit")
    expect(page.get_by_text("Rank 2 is recommended")).to_be_visible()
    rows = service.get(f"/v1/studies/{shown_id(page, 'studies')}").json()["comparison"]
    assert chart(page, "Error against rank")["series"] == [
        [[row["rank"], row[name]] for row in rows] for name in ("relative_error", "held_out_error")
    ]

    page.go_back()
    expect(page.get_by_label("Rank", exact=True)).to_have_value("1 - 3")
    expect(page.get_by_role("region", name="Fits of this").get_by_role("row")).to_have_count(1 + 1)
    page.get_by_label("Rank", exact=True).fill("3")
    for solver in ("hals", "lm"):
        page.get_by_label(solver, exact=True).check()
    page.get_by_label("Max iterations").fill("20")
    press(page, "Fit")
    expect(page.get_by_role("status")).to_have_text("succeeded")
    assert chart(page, "Convergence")["names"] == ["hals", "lm"]
    assert until(lambda: all(len(curve) > 2 for curve in chart(page, "Convergence")["series"]))


def test_a_long_mode_keeps_its_peak_on_a_narrow_screen(page, service):
    signal = np.random.default_rng(0).random(100_000)
    signal[54_321] = 9
    job = service.fit(np.outer(signal, [1, 2]).astype(np.float32), 1)
    page.emulate_media(color_scheme="dark")
    page.set_viewport_size({"width": 360, "height": 700})
    page.goto(f"{service.url}/#/jobs/{job['id']}?title0=Time&name0=Pulse")
    line = chart(page, "Loadings of Time")
    (points,) = line["series"]
    assert line["names"] == ["Pulse"] and len(points) < 3000
    assert max(points, key=lambda point: point[1])[0] == 54_321
    expect(page.get_by_role("region", name="Outliers")).to_be_visible()
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    expect(page.locator("html")).to_have_css("color-scheme", "dark")


def test_the_example_is_fitted_by_keyboard_behind_a_token(page, launch):
    def tab_to(name):
        target = page.get_by_role("button", name=name, exact=True)
        expect(target).to_be_visible()
        for _ in range(90):
            if page.evaluate("document.activeElement.textContent") == name:
                return page.keyboard.press("Enter")
            page.keyboard.press("Tab")
        pytest.fail(f"Tab does not reach {name}")

    guarded = launch(env={"POLYAD_TOKEN": "s3cret"}, token="s3cret")
    page.goto(guarded.url)
    expect(page.get_by_label("Token", exact=True)).to_be_focused()
    page.keyboard.type("wrong\n")
    expect(page.get_by_role("alert")).to_have_text("That is not this service's token.")
    page.keyboard.type("s3cret\n")
    expect(page.get_by_text("Nothing is stored yet")).to_be_visible()
    tab_to("Try the example")
    expect(page.locator("pre")).to_contain_text("Bearer $POLYAD_TOKEN")
    tab_to("Fit")
    job = shown_id(page, "jobs")
    with page.expect_download() as started:
        tab_to("NumPy .npz")
    np.testing.assert_array_equal(np.load(started.value.path())["weights"], guarded.model(job)[0])

    page.get_by_role("link", name="Jobs", exact=True).click()
    expect(page.get_by_role("row").last).to_contain_text("example: three dyessucceeded")
    page.get_by_role("link", name="API", exact=True).click()
    page.get_by_text("Upload a tensor").click()
    page.get_by_role("link", name="TensorInput").click()
    expect(page.get_by_role("cell", name="indices", exact=True)).to_be_visible()


def test_each_kind_of_model_is_asked_for_and_drawn(page, service):
    def fit(tensor, model, *entries):
        page.goto(f"{service.url}/#/tensors/{tensor['id']}")
        page.get_by_label("Model", exact=True).select_option(label=model)
        for label, value in entries:
            control = page.get_by_label(label, exact=True)
            control.fill(value) if label.startswith("Rank") else control.select_option(value)
        press(page, "Fit")
        job = service.wait(shown_id(page, "jobs"))
        return job, service.get(job_path(job, "/factors")).json()

    data, times = planted((4, 9, 5), 2, noise=0.01), np.arange(9) + np.arange(4)[:, None] / 2
    lengths = [9, 7, 8, 9]
    own = {"lengths": lengths, "slice_labels": [t[:n] for t, n in zip(times, lengths, strict=True)]}
    padded = np.where(np.arange(9)[:, None] < np.reshape(lengths, (4, 1, 1)), data, None)
    ragged = service.upload({"shape": data.shape, "data": padded.ravel(), "modes": [{}, own, {}]})
    page.goto(f"{service.url}/#/tensors/{ragged['id']}")
    expect(page.locator(".figures")).to_contain_text("4 × 7–9 × 5Missing cellsNone")
    job, model = fit(ragged, "PARAFAC2", ("Rank", "2"), ("Shifting mode", "none"))
    assert "Missing cells</dt><dd>0<" in service.get(job_path(job, "/report")).text
    found = service.get(job_path(job, "/slice"), at="1,0,0").json()
    assert found["rows"]["labels"] == times[1, :7].tolist()
    assert [mode["constraint"] for mode in job["request"]["modes"]][:2] == ["nonnegative", "none"]
    profile = (
        np.array(model["profiles"])[1, :7, 1] * model["factors"][0][1][1] * model["weights"][1]
    )
    np.testing.assert_allclose(
        chart(page, "Profiles of")["series"][4 + 1], np.column_stack([times[1, :7], profile])
    )

    tensor = service.upload(data)
    job, model = fit(
        tensor, "Tucker", ("Rank of Mode 0", "1"), ("Rank of Mode 1", "2"), ("Rank of Mode 2", "2")
    )
    assert job["result"]["ranks"] == [1, 2, 2]
    terms = np.einsum("abc,ia,jb,kc->abcijk", model["core"], *model["factors"]).reshape(4, -1)
    shares = np.sort(100 * (terms**2).sum(1) / (terms.sum(0) ** 2).sum())[::-1]
    np.testing.assert_allclose(chart(page, "Shares of")["series"][0], shares[shares > 0])
    assert len(chart(page, "Loadings of Mode 0")["series"]) == 1

    other = service.upload(data.sum(1).T, name=MARKUP)
    job, model = fit(tensor, "Coupled", ("Coupled tensor", other["id"]), ("Rank", "2"))
    assert job["request"]["coupled"][0]["shared"] == [[0, 1]]
    block = page.get_by_role("region", name=f"Coupled tensor 0: {MARKUP}")
    assert (
        chart(block, "Loadings of Mode 0")["series"]
        == np.transpose(model["coupled"][0]["factors"][0]).tolist()
    )
    expect(page.get_by_role("row", name="5 × 4")).to_contain_text(
        f"{job['result']['block_errors'][1]:.5g}"
    )
