"""The page, driven in Chromium. The tests share a browser and a service, and skip through time."""

import re
import shutil
import socket
import sqlite3
import subprocess
import threading
import time
from contextlib import closing, contextmanager
from urllib.parse import quote

import pandas as pd
import pytest
import uvicorn
from playwright.sync_api import expect, sync_playwright

import onebitrec as obr
from onebitrec.recommender import held
from onebitrec.server import experiments
from tests.recommender.planted import END
from tests.server.conftest import row
from tests.server.running import InProcess

pytestmark = pytest.mark.slow
MARKUP = '<img src=x onerror="document.title=1">'
DESKTOP, PHONE = {"width": 1200, "height": 720}, {"width": 340, "height": 640}
API, DAY = "**/api/**", 86_400
expect.set_options(timeout=30_000)


@contextmanager
def listening(server):
    """A thread spares the seconds that another process takes to start."""
    runner = uvicorn.Server(uvicorn.Config(server.http.app, log_config=None, lifespan="off"))
    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        server.page_address = f"http://127.0.0.1:{listener.getsockname()[1]}/"
        thread = threading.Thread(target=runner.run, args=([listener],))
        thread.start()
        try:
            yield server
        finally:
            runner.should_exit = True
            thread.join()


@pytest.fixture(scope="module")
def shared_tab():
    """A new tab for each test would take longer than many of them do."""
    if not (path := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("needs chromium on the PATH")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=["--disable-gpu"])
        page = browser.new_page(reduced_motion="reduce")
        page.clock.install()
        yield page


@pytest.fixture(scope="module")
def database_file(tmp_path_factory):
    return tmp_path_factory.mktemp("page") / "app.db"


@pytest.fixture(scope="module")
def server(model_file, database_file):
    model = obr.load(model_file).set_params(caution=5)
    with listening(InProcess(f"sqlite:///{database_file}", model)) as running:
        yield running


@pytest.fixture
def tab(shared_tab):
    page, troubles = shared_tab, []
    listeners = {
        "pageerror": lambda error: troubles.append(error),
        "request": lambda sent: "//127.0.0.1:" in sent.url or troubles.append(sent.url),
    }
    for event, listener in listeners.items():
        page.on(event, listener)
    page.set_viewport_size(DESKTOP)
    yield page
    for event, listener in listeners.items():
        page.remove_listener(event, listener)
    page.unroute_all(behavior="ignoreErrors")
    page.context.set_offline(False)
    page.evaluate("sessionStorage.clear(); localStorage.clear()")
    page.goto("about:blank")
    assert not troubles


@pytest.fixture
def page(tab, server):
    tab.goto(server.page_address)
    expect(titles(tab)).to_have_count(10)
    return tab


def titles(page):
    return page.locator("#list .title")


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def look_up(page, user):
    page.fill("#user", user)
    page.keyboard.press("Enter")


def thumbs(server, user):
    history = server.get(f"/user/{quote(user, safe='')}/history")
    return {verdict["Id"]: verdict["Sign"] for verdict in history}


def shows_the_list(page, server, **query):
    user = page.input_value("#user")
    listed = server.get(f"/recommend/{user}", details=True, record=False, **query)
    expect(titles(page)).to_have_text([item["Title"] for item in listed])
    expect(page.locator("#list .why")).to_have_text([item["Why"] for item in listed])


def thumb_first(page, action="like"):
    """Returns the item's id and title."""
    first = page.locator("#list li").first
    item = first.get_attribute("data-id"), first.locator(".title").inner_text()
    first.locator(f"[data-action={action}]").click()
    return item


def overlap(one, other):
    one, other = one.bounding_box(), other.bounding_box()
    return one["y"] < other["y"] + other["height"] and other["y"] < one["y"] + one["height"]


def fits_a_phone(page):
    page.set_viewport_size(PHONE)
    return page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]


def test_a_thumb_moves_the_list_and_can_be_undone(page, server):
    popular, user = titles(page).all_inner_texts(), page.input_value("#user")
    page.get_by_label("Find something").fill("wéstern-SAGA 27 part 1")
    page.locator("#found").get_by_label("Like Western saga 27, part 1", exact=True).click()
    expect(page.locator("#count")).to_have_text("1 up, 0 down")
    shows_the_list(page, server)
    sequel = page.locator("#list li", has=page.get_by_text("Western saga 27, part 2", exact=True))
    expect(sequel).to_contain_text("Because you liked Western saga 27, part 1")
    expect(sequel.locator(".chance")).to_contain_text("%")
    button(page, "Undo").click()
    expect(titles(page)).to_have_text(popular)

    # Taking a thumb back leaves what else the user did with that item.
    server.post("/feedback", [row("read", user, 81), row("like", user, 81)])
    look_up(page, user)
    page.locator("#history [data-action=like]").click()
    expect(page.locator("#history")).to_have_text("None yet.")
    assert [kept["FeedbackType"] for kept in server.get(f"/user/{user}/feedback")] == ["read"]
    assert not any(day["Lists"] for day in server.get("/outcomes"))


def test_undo_leaves_a_user_as_they_were(tab, tmp_path):
    stars = {"user": ["ann", "bo", "bo"], "item": list("aab"), "rating": [5, 1, 4], "time": END}
    model = obr.Recommender("offsets").fit(pd.DataFrame(stars))
    server = InProcess(f"sqlite:///{tmp_path}/app.db", model)
    rated, starred = row("rating", "ann", "b", END, Value=4), row("star", "ann", "c", END + 1)
    server.add([rated, starred | {"Comment": "Fine"}, row("read", "ann", "b", END)])

    def state():
        said = {item: set(held.events(server.model.fitted_, "ann", item)) for item in "abc"}
        stored = {item: server.get(f"/feedback/ann/{item}") for item in "bc"}
        return said, {item: sorted(map(str, rows)) for item, rows in stored.items()}

    before = state()
    with listening(server):
        tab.goto(server.page_address)
        look_up(tab, "ann")
        for item, action in ("a", "dislike"), ("b", "like"), ("c", "dislike"):
            tab.locator(f"#history [data-id={item}] [data-action={action}]").click()
            expect(tab.locator("#count")).to_contain_text("2 up")
            assert server.get("/feedback/read/ann/b")
            button(tab, "Undo").click()
            expect(tab.locator("#count")).to_have_text("3 up, 0 down")
            assert state() == before
            tab.clock.run_for(600)


def test_rows_and_their_user_never_differ(page, server):
    look_up(page, "2")
    expect(page.locator("#list-title")).to_have_text("Recommended for 2")
    page.fill("#search", "saga")
    expect(page.locator("#found li")).to_have_count(6)
    before = thumbs(server, "15")
    page.fill("#user", "15")  # Typed, and not looked up.
    item, _ = thumb_first(page)
    expect(page.locator("#toast")).to_contain_text("Liked")
    assert thumbs(server, "2")[item] == 1 and thumbs(server, "15") == before

    page.context.set_offline(True)
    look_up(page, "15")
    expect(page.locator("#list-title")).to_have_text("No list for “15”")
    expect(page.locator(".thumb:visible, [data-answer]:visible, #undo:visible")).to_have_count(0)
    page.context.set_offline(False)
    shows_the_list(page, server)
    expect(page.get_by_role("alert")).to_be_hidden()

    held = []
    page.route("**/recommend/3?*", lambda route: held.append(route))
    look_up(page, "3")
    expect(page.locator(".thumb")).to_have_count(0)
    look_up(page, "4")
    expect(page.locator("#list-title")).to_have_text("Recommended for 4")
    with page.expect_request_finished(lambda sent: "/recommend/3" in sent.url):
        held[0].continue_()
    shows_the_list(page, server)
    expect(page.locator("#list-title")).to_have_text("Recommended for 4")


def test_a_thumb_that_was_not_saved_is_named_and_sent(page, server):
    user, alert = page.input_value("#user"), page.get_by_role("alert")
    page.route(API, lambda route: route.abort())
    liked, title = thumb_first(page)
    expect(alert).to_contain_text(f"Not saved: the like of {title}, for “{user}”.")
    expect(page.locator("#toast")).to_be_hidden()
    button(page, "Not for me").click()
    expect(alert).to_contain_text("Not saved: the dislike of")
    # They outlast a look at another user, and a reload.
    look_up(page, "5")
    page.reload()
    expect(alert.locator("li")).to_have_count(2)
    page.route("**/api/status*", lambda route: route.abort())  # It does not notice by itself.
    page.unroute(API)
    button(page, "Try again").click()
    expect(page.locator("#toast")).to_contain_text(re.compile(f"Disliked .*, for “{user}”"))
    assert -1 in thumbs(server, user).values() and liked in thumbs(server, user)

    page.route("**/api/feedback*", lambda route: route.fulfill(status=502, body="<h1>Proxy</h1>"))
    item, _ = thumb_first(page)
    expect(alert).to_contain_text("Not saved")
    assert page.locator("#toast").is_hidden()
    button(page, "Discard").click()
    expect(alert).not_to_contain_text("Not saved")
    page.unroute_all()
    page.clock.fast_forward(5000)
    expect(alert).to_be_hidden()
    assert item not in thumbs(server, "5")


def test_a_double_click_is_one_answer(page, server):
    user, count = page.input_value("#user"), page.locator("#count")
    sent = []
    page.on("request", lambda request: request.method == "GET" or sent.append(request.method))
    button(page, "Liked it").dblclick()
    expect(count).to_have_text("1 up, 0 down")

    # A slow one, whose second click comes when the rows have moved.
    first = page.locator("#list [data-action=dislike]").first
    first.click()
    expect(count).to_have_text("1 up, 1 down")
    expect(first).to_be_enabled()
    page.mouse.down(click_count=2)
    page.mouse.up(click_count=2)

    # Two taps or keys, which the browser does not count as a double click.
    page.fill("#search", "romance saga 24 part 3")
    found = page.locator("#found [data-action=like]").first
    found.evaluate("button => (button.click(), button.click())")
    expect(count).to_have_text("2 up, 1 down")

    asked, skip = page.inner_text("#question"), button(page, "Don’t know it")
    skip.focus()
    page.keyboard.down("Enter")
    expect(page.locator("#question")).not_to_have_text(asked)
    expect(skip).to_be_enabled()
    page.keyboard.down("Enter")  # The key is held, and repeats.
    expect(skip).to_be_enabled()
    page.keyboard.up("Enter")
    assert sent == ["POST"] * 4 and len(server.get(f"/user/{user}/feedback")) == 4


def test_an_unknown_user_is_named_as_such(page, server):
    look_up(page, " 7 \u200b")
    expect(page.locator("#list-title")).to_have_text("Recommended for 7")
    look_up(page, "nobody")
    expect(page.locator("#list-title")).to_have_text("There is no user “nobody”")
    expect(page.locator(".thumb:visible, [data-answer]:visible")).to_have_count(0)
    button(page, "Start “nobody” as a new user").click()
    expect(titles(page)).to_have_count(10)
    server.post("/user", {"UserId": "quiet"})
    look_up(page, "quiet")
    expect(titles(page)).to_have_count(10)


def test_more_like_this_is_on_every_item_and_follows_thumbs(page, server):
    user, heading = page.input_value("#user"), page.locator("#list-title")
    page.fill("#search", "horror")
    expect(page.locator("#found li")).to_have_count(6)
    page.locator("#find").get_by_text("Show more").click()
    expect(page.locator("#found li")).to_have_count(15)
    expect(page.locator("#more-found")).to_be_hidden()
    found = page.locator("#found li").last
    source, name = found.get_attribute("data-id"), found.locator(".title").inner_text()
    found.get_by_text("More like this").click()
    expect(heading).to_have_text(f"More like {name}")
    expect(page.locator("#list .why").first).to_have_text(f"Similar to {name}.")

    _, disliked = thumb_first(page, "dislike")
    expect(page.locator("#count")).to_have_text("0 up, 1 down")
    similar = server.get(f"/item/{source}/neighbors", details=True, **{"user-id": user})
    expect(titles(page)).to_have_text([item["Title"] for item in similar])
    assert disliked not in titles(page).all_inner_texts()
    page.locator("#history").get_by_text("More like this").click()
    expect(heading).to_have_text(f"More like {disliked}")
    page.locator("#asking").get_by_text("More like this").click()
    expect(heading).to_have_text(f"More like {page.inner_text('#question')}")


def test_the_address_has_the_user_the_filters_and_the_view(page, server):
    expect(page.locator("#caution")).to_have_value("5")
    expect(page.locator("label", has=page.locator("#caution"))).to_contain_text("fewer dislikes")
    look_up(page, "7")
    page.select_option("#category", "Drama")
    page.fill("#caution", "0")
    page.fill("#variety", "0.8")
    page.fill("#search", "comedy")
    chosen = {"category": "Drama", "caution": 0, "variety": 0.8}
    shows_the_list(page, server, **chosen)
    name = titles(page).first.inner_text()
    page.locator("#list").get_by_text("More like this").first.click()
    page.get_by_role("link", name="Operator").click()
    page.reload()
    expect(page.get_by_role("heading", name="Outcomes")).to_be_visible()
    page.go_back()
    expect(page.locator("#list-title")).to_have_text(f"More like {name}")
    page.go_back()
    shows_the_list(page, server, **chosen)
    for name, value in (chosen | {"user": 7, "search": "comedy"}).items():
        expect(page.locator(f"#{name}")).to_have_value(str(value))

    page.goto(f"{server.page_address}#user=7&caution=much&n=-1&view=x&category=Opera")
    expect(page.locator("#list")).to_contain_text("Nothing in the category “Opera” is left for “7”")
    button(page, "Show all categories").click()
    page.locator("#listing").get_by_text("Show more").click()
    shows_the_list(page, server, n=20)


def test_a_hang_has_a_sign_and_the_banner_clears(page):
    held, alert = [], page.get_by_role("alert")
    page.route(API, lambda route: held.append(route))
    thumb_first(page)
    expect(page.locator("#waiting")).to_be_visible(timeout=3000)
    page.clock.fast_forward(11_000)
    expect(alert).to_contain_text("does not answer", timeout=3000)
    for route in held:
        route.abort()
    page.unroute_all(behavior="ignoreErrors")
    page.clock.fast_forward(11_000)
    expect(page.locator("#count")).to_have_text("1 up, 0 down")
    expect(alert).to_be_hidden()
    expect(page.locator("#waiting")).to_be_hidden()


def test_lists_go_on_while_the_database_is_away(tab, server, database_file):
    page, alert = tab, tab.get_by_role("alert")
    with closing(sqlite3.connect(database_file, isolation_level=None)) as connection:
        connection.execute("ALTER TABLE onebitrec_state RENAME TO away")
        try:
            page.goto(server.page_address)
            expect(alert).to_contain_text("The database is away")
            thumb_first(page)
            expect(alert).to_contain_text("Not saved")
        finally:
            connection.execute("ALTER TABLE away RENAME TO onebitrec_state")
    page.clock.fast_forward(2000)
    expect(page.locator("#count")).to_have_text("1 up, 0 down")
    expect(alert).to_be_hidden()


def test_on_a_phone_and_by_keyboard_the_effect_and_undo_are_near(page):
    assert fits_a_phone(page)
    toast, answers = page.locator("#toast"), page.locator("#answers")
    before = titles(page).all_inner_texts()
    page.fill("#search", "western 27")
    page.locator("#found [data-action=like]").first.click()
    expect(page.locator("#effect")).to_be_in_viewport()
    entered = next(title for title in titles(page).all_inner_texts() if title not in before)
    expect(page.locator("#effect")).to_contain_text(f"New in the list: {entered}")
    assert not overlap(toast, answers)
    button(page, "See list").click()
    expect(titles(page).first).to_be_in_viewport()

    answers.evaluate("node => node.scrollIntoView(false)")
    button(page, "Not for me").click()
    expect(page.locator("#count")).to_have_text("1 up, 1 down")
    assert not overlap(toast, answers)
    page.clock.fast_forward(9000)
    expect(toast).to_be_hidden(timeout=1000)

    page.locator("#list [data-action=dislike]").nth(2).focus()
    page.keyboard.press("Space")
    expect(page.locator("#count")).to_have_text("1 up, 2 down")
    expect(page.locator("#list [data-action=dislike]").nth(2)).to_be_focused()
    page.keyboard.press("Tab")
    expect(button(page, "Undo")).to_be_focused()
    page.keyboard.press("Enter")
    expect(page.locator("#count")).to_have_text("1 up, 1 down")
    expect(page.locator("#list [data-action=dislike]:focus")).to_have_count(1)


def test_a_wrong_key_and_then_an_empty_service(tab, tmp_path):
    key = "sésame"
    with listening(InProcess(f"sqlite:///{tmp_path}/app.db", key=key)) as server:
        tab.goto(server.page_address)
        expect(tab.get_by_role("alert")).to_contain_text("needs its API key")
        for wrong in (f"“{key}”", f"{key}\u200b", "ses\x01ame"):
            tab.get_by_label("API key").fill(wrong)
            with tab.expect_response(lambda answer: answer.status == 401):
                tab.keyboard.press("Enter")
            expect(tab.get_by_role("alert")).to_contain_text("That key is wrong.")
        tab.reload()
        tab.get_by_label("API key").fill(f" {key} ")
        tab.keyboard.press("Enter")
        expect(tab.get_by_role("alert")).to_be_hidden()
        expect(tab.locator("#welcome")).to_contain_text("no items yet")
        assert fits_a_phone(tab)

        tab.get_by_role("link", name="Operator").click()
        expect(tab.locator("#outcomes")).to_contain_text("No list was recorded")
        expect(tab.locator("#experiment")).to_contain_text("None has run yet")
        tab.go_back()
        tab.locator("#post-items").get_by_text("Copy").click()
        copied = tab.evaluate("String(getSelection())")
        environment = {"ONEBITREC_API_KEY": key}
        subprocess.run(copied, shell=True, env=environment, check=True, capture_output=True)
        tab.clock.fast_forward(2000)
        expect(tab.locator("#list-title")).to_contain_text("From the catalogue")
        expect(tab.locator("#list .why")).to_have_text(["New here."] * 4)
        expect(tab.locator("#category option")).to_have_text(["All", "Coffee", "Tea"])
        expect(tab.locator("#question")).to_be_visible()
        tab.locator("#list").get_by_label("Like Mocha", exact=True).click()
        expect(tab.locator("#list li").first).to_contain_text("Because you liked Mocha.")


def test_the_operator_runs_an_experiment(page, server):
    page.get_by_role("link", name="Operator").click()
    page.get_by_label("Name", exact=True).fill(MARKUP)
    button(page, "Add an arm").click()
    # JavaScript would put the last of these first.
    arms, names = ["9", MARKUP, "1"], page.get_by_label("The arm’s name")
    for at, name in enumerate(["9", MARKUP, "9"]):
        names.nth(at).fill(name)
    button(page, "Start").click()
    expect(page.locator("#experiment-problem")).to_have_text("Two arms are named “9”.")
    names.last.fill("1")
    button(page, "Start").click()
    verdict = page.locator("#experiment .verdict")
    expect(verdict).to_contain_text("Too early to name a winner.Arms are compared from 30 users")
    options = {name: arm["Options"] for name, arm in server.get("/experiment")["Arms"].items()}
    assert list(options) == arms
    assert list(options.values()) == [{}, {"baseline": "popular"}, {"caution": 3}]

    # Yesterday, each user of the second arm liked three items, and those of the others one.
    users, then, rows = [f"tried{number}" for number in range(150)], time.time() - DAY, []
    running = experiments.running(server.store.database)
    winners = [user for user in users if running.arm_of(user) == MARKUP]
    for user in users:
        rows += [row("shown", user, item, then) for item in range(4)]
        rows += [row("like", user, item, then + 1) for item in range(3 if user in winners else 1)]
    server.post("/feedback", [*rows, row("dislike", users[0], 3, then + 1)])
    button(page, "Refresh").click()
    expect(verdict).to_contain_text(f"“{MARKUP}” wins.")
    low, high = server.get("/experiment")["Arms"][MARKUP]["Interval"]
    expect(verdict).to_contain_text(f"more likes than “9”: between {low:.2f} and {high:.2f} more")
    expect(verdict).to_contain_text("“1” cannot be told from “9”")
    expect(page.locator("#experiment .arm").first).to_have_text("9")
    cells = page.locator("#experiment tbody tr", has_text=MARKUP).locator("td")
    expect(cells).to_contain_text([str(len(winners)), "3.00", f"+2.00 +{low:.2f} to +{high:.2f}"])

    n_likes, chart = len(users) + 2 * len(winners), page.locator(".chart").first
    chart.locator(".column").nth(12).hover()
    expect(chart.locator(".legend b")).to_have_text([str(n_likes), "1"])
    top = int(chart.locator("text[text-anchor=end]").last.text_content())
    height = chart.locator(".up circle").nth(12).get_attribute("cy")
    assert float(height.removesuffix("%")) == pytest.approx(100 * (1 - n_likes / top))
    page.select_option("#days", "7")
    expect(chart.locator(".column")).to_have_count(7)
    assert fits_a_phone(page)

    page.goto(f"{server.page_address}#user={winners[0]}")
    expect(page.locator("#list-remark")).to_contain_text(f"in the arm “{MARKUP}”")
    expect(page.locator("#list .why")).to_contain_text(["Among the most liked"] * 10)
    page.go_back()
    button(page, "End the experiment").click()
    button(page, "End it").click()
    expect(verdict).to_contain_text(f"“{MARKUP}” won.")
    assert server.get("/experiment")["Ended"] and page.locator("main img").count() == 0


def test_the_operator_ends_no_experiment_unseen_and_can_refit(tab, server):
    server.call("PUT", "/experiment", {"Name": "seen", "Arms": {"a": {}, "b": {}}})
    tab.goto(f"{server.page_address}#view=operator")
    button(tab, "End the experiment").click()
    server.call("PUT", "/experiment", {"Name": "unseen", "Arms": {"a": {}, "b": {}}})
    button(tab, "End it").click()
    expect(tab.locator("#experiment-problem")).to_contain_text("changed elsewhere")
    expect(tab.locator("#earlier")).to_contain_text("seen: It ended without a winner.")
    assert server.call("DELETE", "/experiment") == {"RowAffected": 1}
    expect(tab.locator("#model")).to_contain_text(f"Items{server.get('/status')['Items']}")
    with tab.expect_response("**/api/refit*") as answered:
        button(tab, "Refit now").click()
    assert answered.value.ok
    expect(button(tab, "Refitting…")).to_be_disabled()


def test_markup_stays_text(page, server):
    server.post("/item", {"ItemId": f"</li>{MARKUP}", "Comment": MARKUP, "Categories": [MARKUP]})
    server.post("/feedback", [row("like", f"a/&#{MARKUP}", f"</li>{MARKUP}")])
    look_up(page, f"a/&#{MARKUP}")
    expect(page.locator("#history .title")).to_have_text(MARKUP)
    page.fill("#search", "onerror")
    expect(page.locator("#found .tags")).to_have_text(MARKUP)
    page.locator("#found [data-action=dislike]").click()
    expect(page.locator("#done")).to_have_text(f"Disliked {MARKUP}")
    assert page.locator("img").count() == 1 and page.title() == "onebitrec"


def test_many_thumbs_come_in_pages(tab, server):
    server.post("/feedback", [row("like", "keen", f"x{at}", 1.6e9 + at) for at in range(1301)])
    tab.goto(f"{server.page_address}#user=keen")
    expect(tab.locator("#range")).to_have_text("1–50 of 1,301")
    button(tab, "Older").click()
    expect(tab.locator("#history .title").first).to_have_text("x1250")
    tab.goto(f"{server.page_address}#user=keen&page=99")
    expect(tab.locator("#history .title")).to_have_text(["x0"])
    expect(button(tab, "Older")).to_be_disabled()
