"""The built site, served on loopback. Its pages may load nothing from elsewhere."""

import re
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest
from helpers import ROOT

HTML = ROOT / "_site" / "html"
pytestmark = pytest.mark.skipif(not (HTML / "index.html").exists(), reason="Run `make site` first.")


@pytest.fixture(scope="module")
def address():
    handler = partial(SimpleHTTPRequestHandler, directory=HTML)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever).start()
        yield f"http://127.0.0.1:{server.server_port}/"
        server.shutdown()


def test_no_page_loads_from_elsewhere_or_lacks_a_file_or_a_panel():
    for page in HTML.glob("[!_]*/**/*.html"):
        text = page.read_text(encoding="utf-8")
        loaded = re.findall(r'<(?:script|img|link|iframe)\b[^>]*?\b(?:src|href)="([^"?#]+)', text)
        loaded += re.findall(r'<a\b[^>]*?\bhref="(?!https?:)([^"?#]+)', text)
        for name in set(loaded):
            assert name.startswith("data:") or (page.parent / name).is_file(), (page.name, name)
        assert not re.search(r"Panel\([\w, ]*\): run this cell", text), page.name


def test_a_slider_moves_with_no_kernel(playwright, page, address):
    page.goto(f"{address}notebooks/01_bump_hunting.html")
    panel, expect = page.locator(".live-panel").first, playwright.expect
    image, step = panel.locator("img"), panel.get_by_label("Step")
    image.scroll_into_view_if_needed()
    before, sentence = image.screenshot(), panel.locator(".sentence").inner_text()

    step.hover()
    page.mouse.down()
    page.mouse.move(0, step.bounding_box()["y"], steps=5)
    expect(panel).to_contain_text("Step 0: everyone")
    assert image.evaluate("image => image.decode().then(() => image.naturalWidth)") > 500
    assert image.screenshot() != before
    page.mouse.up()

    # The Step slider follows the step that other settings choose.
    panel.get_by_label("Peel fraction").press("End")
    assert step.input_value() != "0"
    expect(panel).to_contain_text(f"Step {step.input_value()}:")
    assert panel.locator(".sentence").inner_text() != sentence


def test_mathematics_is_typeset_and_solutions_are_folded(playwright, page, address):
    page.goto(f"{address}notebooks/00_start_here.html")
    playwright.expect(page.locator("mjx-container").first).to_be_visible()
    assert not page.locator("mjx-merror").count()
    solution = page.locator("details.solution").first
    assert not solution.locator(".cell").first.is_visible()
    solution.locator("summary").click()
    assert solution.locator(".cell").first.is_visible()


def test_search_finds_lessons_terms_and_names(playwright, page, address):
    for words, title in [
        ("copula", "Glossary"),
        ("peeling", "Bump hunting"),
        ("make_y", "survkit.make_y"),
    ]:
        page.goto(f"{address}search.html?q={words}")
        playwright.expect(page.locator("#search-results")).to_contain_text(title)


@pytest.mark.parametrize(
    ("words", "lesson"),
    [
        ("competing risks", "08_study_designs"),
        ("left truncation", "08_study_designs"),
        ("multiple testing", "02_gene_selection"),
        ("immortal time", "12_ordinary_analysis"),
    ],
)
def test_a_standard_term_leads_to_its_lesson(playwright, page, address, words, lesson):
    page.goto(f"{address}search.html?q={words}")
    playwright.expect(page.locator("#search-results")).to_contain_text("Search finished")
    first = page.locator("ul.search > li > a").evaluate_all("links => links.map(a => a.href)")[:3]
    assert any(lesson in link for link in first), first


def test_an_answer_is_folded_and_a_name_leads_to_its_source(playwright, page, address):
    page.goto(f"{address}notebooks/01_bump_hunting.html")
    answer = page.locator("details.answer").first
    assert not answer.locator("p").first.is_visible()
    answer.locator("summary").click()
    assert answer.locator("p").first.is_visible()
    page.goto(f"{address}docs/reference/survkit.plain.html")
    page.locator("dt", has_text="peel(").get_by_text("[source]").click()
    playwright.expect(page.locator("article")).to_contain_text("Equation 6")
