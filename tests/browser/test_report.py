import pytest

import bokserr
from tests.reporting import samples

pytestmark = pytest.mark.browser

# How far each piece of a figure's text sticks out of its figure, and its height on the screen.
LABELS = """() => [...document.querySelectorAll(".chart text")].map(text => {
  const box = text.getBoundingClientRect(), frame = text.ownerSVGElement.getBoundingClientRect();
  return {
    out: Math.max(frame.left - box.left, box.right - frame.right,
                  frame.top - box.top, box.bottom - frame.bottom),
    size: parseFloat(getComputedStyle(text).fontSize) * text.ownerSVGElement.getScreenCTM().a,
  };
})"""
OVERFLOW = """selector => [...document.querySelectorAll(selector)]
  .filter(each => each.scrollWidth > each.clientWidth)
  .map(each => each.outerHTML.slice(0, 100))"""
BROKEN_NUMBERS = r"""() => {
  const broken = [], texts = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT);
  for (let node; (node = texts.nextNode()); ) {
    for (const found of node.data.matchAll(/(?<!\w)\d[\d.,]*\d%?(?!\w)/g)) {
      const range = new Range();
      range.setStart(node, found.index);
      range.setEnd(node, found.index + found[0].length);
      const lines = new Set([...range.getClientRects()].map(box => Math.round(box.top)));
      if (lines.size > 1 && !node.parentElement.closest("svg")) broken.push(found[0]);
    }
  }
  return broken;
}"""


@pytest.fixture(scope="module")
def reports(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reports")
    names = ["ordinary", "single", "withdrawn", "nothing_fits", "many_rounds", "comparison"]
    names += ["fitted", "stuck", "unanswered", "with_choices"]
    sources = {name: getattr(samples, name)() for name in names}
    sources |= {"script": samples.hostile(0), "long": samples.hostile(8)}
    arms = [
        bokserr.measure_sync(target, bokserr.Survey(2, 9000), bokserr.Population(values * 9000, 0))
        for target, values in [(bokserr.Shares(samples.HOSTILE), samples.HOSTILE)]
        + [(bokserr.Quantiles([0.5, 0.9], low=0, high=1e9), [1e7, 2e8 + n]) for n in (0, 1e8)]
    ]
    sources |= {"shares": arms[0], "quantiles": arms[1], "change": bokserr.difference(*arms[1:])}
    sources["unfinished"] = samples.unfinished(folder)
    for name, source in sources.items():
        bokserr.report(source, folder / f"{name}.html", title="T" * 90)
    return {name: (folder / f"{name}.html").as_uri() for name in sources}


@pytest.fixture
def page(profile):
    return profile.new_page()


def test_every_page_fits_the_screen_and_the_paper_and_fetches_nothing(page, reports):
    requests, complaints = [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda message: complaints.append(message.text))
    for name, address in reports.items():
        page.goto(address)
        page.emulate_media(media="screen")
        for width in (320, 390, 820, 1280):
            page.set_viewport_size({"width": width, "height": 800})
            boxes = "html, section, h1, h2, th, td, dd, .label"
            assert page.evaluate(OVERFLOW, boxes) == [], (name, width)
            labels = page.evaluate(LABELS)
            assert labels or name not in ("ordinary", "comparison")
            assert all(label["out"] <= 1 and label["size"] >= 8 for label in labels), (name, width)
        page.emulate_media(media="print")
        page.set_viewport_size({"width": 673, "height": 1000})  # A4, inside its margins
        assert page.evaluate(OVERFLOW, "html, section") == [], name
        for width in 673, 450:
            page.set_viewport_size({"width": width, "height": 1000})
            assert page.evaluate(BROKEN_NUMBERS) == [], (name, width)
    assert (requests, complaints) == (list(reports.values()), [])


def test_a_name_stays_text_and_no_script_could_run(page, reports):
    page.goto(reports["script"])
    assert samples.HOSTILE[0] in page.locator(".verdict h2").inner_text()
    assert page.locator("script, img").count() == 0
    page.evaluate(
        """() => document.body.append(Object.assign(
            document.createElement("script"), {textContent: "document.title = 'ran'"}))"""
    )
    assert page.title() == "T" * 90


def test_figures_and_tables_have_names_for_a_screen_reader(page, reports):
    page.goto(reports["ordinary"])
    assert page.get_by_role("img", name="budget of 200,000").count() == 1
    assert page.get_by_role("img", name="predicts").count() == len(samples.ordinary().checks)
    ledger = page.get_by_role("table", name="The ledger")
    assert ledger.get_by_role("rowheader").count() == len(samples.ordinary().ledger.rounds)


def test_in_a_notebook_the_page_keeps_its_styles_to_itself(page):
    page.set_viewport_size({"width": 390, "height": 800})
    page.set_content(f"<h2>A cell</h2>{bokserr.report(samples.hostile(1))._repr_html_()}")
    assert samples.HOSTILE[1] in page.frame_locator("iframe").locator(".verdict h2").inner_text()
    assert page.locator("style, img").count() == 0
    assert page.evaluate(OVERFLOW, "html") == []
