"""The page, driven in Chromium."""

import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.server.conftest import ITEMS, row
from tests.server.running import Server

pytestmark = pytest.mark.slow
MARKUP = '<img src=x onerror="document.title=1">'
expect.set_options(timeout=30_000)


@pytest.fixture(scope="module")
def browser():
    if not (path := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("needs chromium on the PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@pytest.fixture(scope="module")
def server(model_file, tmp_path_factory):
    with Server(f"sqlite:///{tmp_path_factory.mktemp('page')}/app.db", model_file) as running:
        yield running


@pytest.fixture
def page(browser, server):
    page, troubles = browser.new_page(), []
    page.on("pageerror", troubles.append)
    page.on("request", lambda sent: "//127.0.0.1:" in sent.url or troubles.append(sent.url))
    page.goto(server.address)
    expect(page.locator("#list li")).to_have_count(10)
    yield page
    page.close()
    assert not troubles


def titles(page):
    return page.locator("#list .title")


def shows_the_list(page, server, **query):
    listed = server.get(f"/recommend/{page.input_value('#user')}", details=True, **query)
    expect(titles(page)).to_have_text([item["Title"] for item in listed])


def test_a_thumb_moves_the_list_and_can_be_undone(page, server):
    popular = titles(page).all_inner_texts()
    page.get_by_label("Find something").fill("western SAGA 27 part 1")
    page.locator("#found").get_by_label("Like Western saga 27, part 1", exact=True).click()
    expect(page.locator("#count")).to_have_text("1 up, 0 down")
    shows_the_list(page, server)
    sequel = page.locator("#list li", has=page.get_by_text("Western saga 27, part 2", exact=True))
    expect(sequel).to_contain_text("Because you liked Western saga 27, part 1")
    expect(sequel.locator(".chance")).to_contain_text("%")
    page.get_by_role("button", name="Undo").click()
    expect(titles(page)).to_have_text(popular)


def test_questions_filters_neighbours_and_other_users(page, server):
    for answer in ("Don’t know it", "Not for me", "Liked it"):
        asked = page.inner_text("#question")
        page.get_by_role("button", name=answer).click()
        expect(page.locator("#question")).not_to_have_text(asked)
    expect(page.locator("#count")).to_have_text("1 up, 1 down")
    page.fill("#user", "7")
    page.keyboard.press("Enter")
    expect(page.locator("#list-title")).to_have_text("Recommended for 7")
    page.select_option("#category", "Drama")
    page.fill("#caution", "4")
    page.fill("#variety", "0.8")
    shows_the_list(page, server, category="Drama", caution=4, variety=0.8)
    first = page.locator("#list li").first
    item = first.get_attribute("data-id")
    first.get_by_text("More like this").click()
    similar = server.get(f"/item/{item}/neighbors/Drama", details=True)
    expect(titles(page)).to_have_text([own["Title"] for own in similar])
    expect(page.locator("#status")).to_contain_text("90 items")


def test_the_keyboard_keeps_its_place_and_a_phone_needs_no_sideways_scrolling(page):
    page.set_viewport_size({"width": 340, "height": 700})
    page.locator("#list [data-action=like]").nth(2).focus()
    page.keyboard.press("Tab")
    page.keyboard.press("Space")
    expect(page.locator("#list-title")).to_contain_text("Recommended for")
    expect(page.locator("#count")).to_have_text("0 up, 1 down")
    expect(page.locator("#list [data-action=dislike]:focus")).to_have_count(1)
    assert page.evaluate("document.documentElement.scrollWidth") <= 340


def test_a_service_with_only_items_lists_asks_and_gives_reasons(page, tmp_path):
    with Server(f"sqlite:///{tmp_path}/app.db") as server:
        server.post("/items", ITEMS)
        page.goto(server.address)
        expect(page.locator("#list-title")).to_contain_text("From the catalogue")
        expect(page.locator("#list .why")).to_have_text(["New here."] * 10)
        expect(page.locator("#question")).to_contain_text("saga")
        # Action heads the list as it is, so a like of that would not raise every place.
        while (asked := page.inner_text("#question")).startswith("Action"):
            page.get_by_role("button", name="Don’t know it").click()
            expect(page.locator("#question")).not_to_have_text(asked)
        page.get_by_role("button", name="Liked it").click()
        expect(page.locator("#list .why")).to_contain_text([f"Because you liked {asked}."] * 10)
        expect(titles(page)).to_contain_text([asked.split()[0]] * 10)


def test_markup_stays_text(page, server):
    server.post("/item", {"ItemId": f"</li>{MARKUP}", "Comment": MARKUP, "Categories": [MARKUP]})
    server.post("/feedback", [row("like", f"a/{MARKUP}", f"</li>{MARKUP}")])
    page.fill("#user", f"a/{MARKUP}")
    page.keyboard.press("Enter")
    expect(page.locator("#history .title")).to_have_text(MARKUP)
    page.fill("#search", "onerror")
    expect(page.locator("#found .tags")).to_have_text(MARKUP)
    assert page.locator("main img").count() == 0 and page.title() == "onebitrec"


def test_it_asks_for_the_key_and_says_when_the_service_is_down(page, model_file, tmp_path):
    with Server(f"sqlite:///{tmp_path}/app.db", model_file, key="sesame") as server:
        page.goto(server.address)
        page.get_by_label("API key").fill("sesame")
        page.keyboard.press("Enter")
        expect(titles(page)).to_have_count(10)
    page.locator("#list [data-action=like]").first.click()
    expect(page.get_by_role("alert")).to_contain_text("does not answer")
