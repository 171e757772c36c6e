import pytest
from selenium.webdriver import Keys

from cachecast.pipeline.report_contents import contents_of
from cachecast.report.model import Chart, Section, Series
from cachecast.report.opening import Edit, Opening
from cachecast.report.page import render_page
from tests.report.browser import open_page, requested, scroll_through, start
from tests.report.runs import HOSTILE, context_of
from tests.running import read_table

LINK = '<a href="https://example.invalid">x</a>'
READ = """
const figures = [...document.querySelectorAll("figure")];
const figure = figures.find((each) => each.firstElementChild.textContent == arguments[0]);
const texts = (parent, selector) => [...parent.querySelectorAll(selector)].map((each) => each.textContent);
const lines = figure.querySelector(".chart")?.data ?? [];
return {
  rows: [...figure.querySelectorAll("tbody tr")].map((row) => texts(row, "td")),
  lines: Object.fromEntries(lines.map((line) => [line.name, [line.x, line.y]])),
  labels: texts(figure, ".ytick text"),
};"""


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    with start(tmp_path_factory.mktemp("profile")) as driver:
        yield driver


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    out = tmp_path_factory.mktemp("out")
    contents = contents_of(context_of(out, "baseline.capacity=100"))
    bars = Series("", [1, 2, 3, 4], [*HOSTILE[:3], LINK])
    words = Section("Words", [], [Chart("Bars", "", "", [bars], style="bars", folded=True)] * 2)
    edits = [Edit(HOSTILE[0], "<old/>", '<new size="2"/>'), Edit("elsewhere", None, HOSTILE[0])]
    page = render_page("run", Opening("Change it.", edits=edits), [*contents.sections, words], contents.notes)
    (out / "report.html").write_text(page, encoding="utf-8")
    return out


@pytest.fixture(scope="module", params=[1280, 360], ids=["desktop", "phone"])
def width(request, browser, out):
    open_page(browser, out / "report.html", request.param)
    browser.find_element("css selector", "nav button").click()
    scroll_through(browser)
    return request.param


def test_it_loads_with_no_error_no_request_and_no_sideways_scroll(browser, out, width):
    assert browser.get_log("browser") == []
    assert [url for url in requested(browser) if not url.startswith("data:")] == [
        (out / "report.html").as_uri()
    ]
    assert browser.execute_script("return document.documentElement.scrollWidth") == width


def test_its_figures_equal_the_tables(browser, out, width):
    metrics = read_table(out, "result_cache_metrics", "capacity")
    table = {
        row[0]: row[1:] for row in browser.execute_script(READ, "Hit rate by capacity in entries")["rows"]
    }
    lines = browser.execute_script(READ, "Hit rate against size")["lines"]
    for label in ("lru", "sdc", "hazard", "belady (oracle)"):
        rates = [row["hit_rate"] for row in metrics if row["policy"] == label.split()[0]]
        assert table[label] == [f"{rate:.2%}" for rate in rates]
        assert lines[label] == [[100, 200, 400], rates]
    hours = [
        row
        for row in read_table(out, "result_cache_hourly", "hour")
        if (row["policy"], row["capacity"]) == ("hazard", 200)
    ]
    drawn = browser.execute_script(READ, "Hit rate by hour")["lines"]["hazard, 200"]
    assert drawn[1] == [row["hits"] / row["requests"] for row in hours]
    tiles = [tile.text for tile in browser.find_elements("css selector", ".tiles .value")]
    assert tiles == ["40.00%", "-25.0%", "10.00 ms", "819 kB"]


def test_queries_stay_text(browser, width):
    assert [row[0] for row in browser.execute_script(READ, "The most frequent queries")["rows"]][
        :4
    ] == HOSTILE
    assert browser.execute_script(READ, "Bars")["labels"][::-1] == [
        f"{text} " for text in (*HOSTILE[:3], LINK)
    ]
    assert browser.find_elements("css selector", "img, svg a") == []


def test_the_copy_button_copies_the_new_lines_alone(browser, out):
    open_page(browser, out / "report.html", 1280)
    button = browser.find_element("css selector", ".diff button")
    button.click()
    field = browser.execute_script("return document.body.appendChild(document.createElement('textarea'))")
    field.send_keys(Keys.CONTROL, "v")
    assert (button.text, field.get_property("value")) == ("Copied", f'<new size="2"/>\n{HOSTILE[0]}\n')


def test_printing_draws_the_charts_that_were_never_scrolled_to(browser, out):
    open_page(browser, out / "report.html", 1280)
    browser.execute_script("""addEventListener("beforeprint", () => {
        const charts = [...document.querySelectorAll("section > figure .chart")];
        window.printed = charts.map((chart) => chart.layout?.width);
    });""")
    browser.print_page()
    assert browser.execute_script("return printed") == [660] * 4
