"""Reading the page's figures and working its controls, for the tests in a browser."""

READ_CHART = """canvas => {
    const chart = Chart.getChart(canvas);
    return {
        type: chart.config.type,
        scales: Object.fromEntries(Object.values(chart.scales).map(axis => [axis.id, axis.type])),
        ticks: chart.scales.x.ticks.map(tick => tick.label),
        names: chart.data.datasets.map(series => series.label),
        series: chart.data.datasets.map(series => series.data.map(p => p.x >= 0 ? [p.x, p.y] : p)),
    };
}"""


def chart(page, name):
    return page.get_by_role("img", name=name).evaluate(READ_CHART)


def map_of(page, name):
    """What a map was drawn from: its values, axes and titles."""
    return page.get_by_role("img", name=name).evaluate("canvas => canvas.parentNode.map")


def pixel_of(page, name, x, y):
    """Where a point of a chart is in the window, once the chart is in view."""
    return page.get_by_role("img", name=name).evaluate(
        """(canvas, [x, y]) => {
            canvas.scrollIntoView({block: "center"});
            const {scales} = Chart.getChart(canvas), {left, top} = canvas.getBoundingClientRect();
            return [left + scales.x.getPixelForValue(x), top + scales.y.getPixelForValue(y)];
        }""",
        [x, y],
    )


def drag(page, name, start, end):
    page.mouse.move(*pixel_of(page, name, *start))
    page.mouse.down()
    page.mouse.move(*pixel_of(page, name, *end))
    page.mouse.up()


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def choose(page, button, files):
    with page.expect_file_chooser() as opened:
        press(page, button)
    opened.value.set_files(files)


def choose_file(page, name, content):
    file = {"name": name, "mimeType": "application/octet-stream", "buffer": content}
    choose(page, "Choose files", file)


def shown_id(page, kind):
    page.wait_for_url(f"**/#/{kind}/*", wait_until="commit")
    return page.url.split("?")[0].rsplit("/", 1)[1]


def download(page, name):
    with page.expect_download() as started:
        press(page, name)
    return started.value.path()


def open_settings(page, service, data):
    page.goto(f"{service.url}/#/tensors/{service.upload(data)['id']}")
    page.get_by_text("Advanced settings").click()
