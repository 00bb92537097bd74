"""The console in headless Chromium, against a simulated service."""

import json
import re

import pytest
from playwright.sync_api import expect

from rig.service.commands import Source
from rig.web.access import Access
from tests.support.web import TOKEN, line_of_two, one_rig

pytestmark = pytest.mark.realtime

SCREENS = {"wall": (1920, 1080), "laptop": (1366, 768), "tablet": (1024, 768), "upright tablet": (768, 1024)}
MARKUP = "<img src=x onerror=boom()>"
FIGURES = ("#overload_g", "#amplitude_mm", "#frequency_hz", "#phase_deg")


def start(page, **fields):
    page.click("#start")
    for name, value in fields.items():
        page.fill(f"[name={name}]", str(value))
    page.click("text=Continue")
    page.click("#confirm")


def assert_stop_is_in_reach(page):
    box, screen = page.locator("#stop").bounding_box(), page.viewport_size
    assert 0 <= box["x"] <= screen["width"] - box["width"]
    assert 0 <= box["y"] <= screen["height"] - box["height"]
    middle = [box["x"] + box["width"] / 2, box["y"] + box["height"] / 2]
    assert page.evaluate("([x, y]) => document.elementFromPoint(x, y).id", middle) == "stop"


def assert_fits(page):
    page.wait_for_function("() => document.documentElement.scrollWidth <= innerWidth")
    spilt = "tiles => tiles.filter(tile => tile.scrollWidth > tile.clientWidth).length"
    assert page.locator(".figure:visible").evaluate_all(spilt) == 0


def test_a_run_on_every_screen_and_then_among_the_stored_runs(page, serve, tmp_path):
    served, requested = serve(one_rig(tmp_path, name=MARKUP)), []
    page.on("request", lambda request: requested.append(request.url))
    page.goto(served.url)
    expect(page.locator("#state")).to_have_text("idle")

    page.click("#start")
    page.fill("[name=g]", "9")
    page.click("text=Continue")
    expect(page.locator("#toast")).to_contain_text("out of reach")
    page.fill("[name=g]", "3")
    page.click("text=Continue")
    expect(page.locator("#confirm-what")).to_have_text("3 g for 30 s")
    assert_stop_is_in_reach(page)
    page.click("#back")
    events = page.request.get(f"{served.url}api/events").json()["events"]
    assert "command" not in [event["code"] for event in events]

    start(page, seconds=300, label=MARKUP)
    expect(page.locator("#state")).to_have_text("holding")
    expect(page.locator("#overload_g")).to_have_text(re.compile(r"2\.99|3\.0[01]"))
    expect(page.locator("#model_overload_g")).to_have_text(re.compile(r"3\.\d\d g"))
    expect(page.locator("#left")).to_have_text(re.compile(r"4:\d\d"))
    expect(page.locator("#response")).to_have_attribute("data-marked", "true")
    expect(page.locator(".device")).to_contain_text(["running", "running", "streaming"])
    for chart in ("#waveform", "#spectrum", "#trend"):
        assert int(page.get_attribute(chart, "data-points")) > 100
    for width, height in SCREENS.values():
        page.set_viewport_size({"width": width, "height": height})
        assert_fits(page)
        for figure in FIGURES:
            expect(page.locator(figure)).to_be_in_viewport(ratio=1)
            assert page.locator(figure).bounding_box()["height"] > 60
        page.evaluate("scrollTo(0, 9999)")
        assert_stop_is_in_reach(page)
        page.evaluate("scrollTo(0, 0)")

    page.tap("#stop")
    expect(page.locator("#last")).to_contain_text(f"Last run stopped · {MARKUP}")
    start(page, g=1, seconds=0.5, label="second")
    expect(page.locator("#last")).to_contain_text("Last run completed")

    page.click("text=details")
    expect(page.locator("#runs tr")).to_have_count(2)
    page.locator("#runs input").last.check()
    expect(page.locator(".run h2")).to_contain_text(["second", MARKUP])
    assert_fits(page)
    with page.expect_download() as download:
        page.locator("text=Download >> visible=true").first.click()
    assert "overload_g" in download.value.path().read_text(encoding="utf-8")
    assert all(url.removeprefix("blob:").startswith(served.url) for url in requested)
    assert page.locator("img[src=x]").count() == 0


def test_a_silent_or_late_link_wipes_the_figures(page, serve, tmp_path):
    served, lag = serve(one_rig(tmp_path)), {"s": 0}

    def relay(browser_side):
        def pass_on(text):
            frame = json.loads(text)
            browser_side.send(json.dumps(frame | {"clock_s": frame["clock_s"] - lag["s"]}))

        browser_side.connect_to_server().on_message(pass_on)

    def expect_nothing_live():
        shown = "() => !offline.hidden && [state.innerText, overload_g.innerText, waveform.dataset.points]"
        assert page.wait_for_function(shown).json_value() == ["UNKNOWN", "–", "0"]

    page.route_web_socket("**/api/live", relay)
    page.goto(served.url)
    start(page, g=1, seconds=300)
    expect(page.locator("#state")).to_have_text("holding")
    lag["s"] = 5
    expect_nothing_live()
    lag["s"] = 0
    expect(page.locator("#state")).to_have_text("holding")

    with served.frozen():
        expect_nothing_live()
        expect(page.locator("#start")).to_be_disabled()
        page.click("#stop")
        expect(page.locator("#toast")).to_contain_text("USE THE EMERGENCY STOP")
    expect(page.locator("#link")).to_have_text("Live")


def test_stop_ends_a_start_that_is_still_on_its_way(page, serve, tmp_path):
    served, held = serve(one_rig(tmp_path)), []
    page.route("**/start?*", lambda route: held.append(route))
    page.goto(f"{served.url}#/rigs/plate-9")
    expect(page.locator("#toast")).to_contain_text("names no table")
    start(page, g=1, seconds=300)
    page.tap("#stop")
    expect(page.locator("#toast")).to_contain_text("Stopping")
    held[0].continue_(url=held[0].request.url.partition("?")[0])
    expect(page.locator("#last")).to_contain_text("Last run stopped")


def test_a_line_behind_a_token_with_a_countdown_a_recipe_and_a_trip(page, serve, tmp_path):
    layout = line_of_two(tmp_path, remote={"allow_start": True, "countdown_s": 60})
    served = serve(layout, Access(token=TOKEN), faults=("drive-fault@1",))
    page.set_viewport_size({"width": 1024, "height": 768})
    page.goto(served.url)
    for token in ("wrong-token", TOKEN):
        page.fill("[name=token]", token)
        page.click("text=Connect >> visible=true >> nth=-1")
    expect(page.locator("#members .badge")).to_have_text(["idle", "idle"])
    assert_fits(page)

    page.tap("#tabs >> text=plate-2")
    expect(page.locator("#band-name")).to_have_text("plate-2")
    page.tap("#start")
    served.command("line", {"command": "start", "g": 2, "seconds": 5}, Source("MQTT", remote=True))
    expect(page.locator("#countdown")).to_contain_text("asked for by MQTT")
    expect(page.locator("#countdown")).to_contain_text("line starts in")
    page.tap("#cancel")
    expect(page.locator("#countdown")).to_be_hidden()
    page.tap("#tabs >> text=line")
    expect(page.locator("#last")).to_contain_text("Cancelled by")

    page.tap("#start")
    page.check("[value=recipe]")
    page.select_option("[name=recipe]", "concrete-compaction")
    page.uncheck("#taking-part [value=plate-2]")
    page.tap("text=Continue")
    expect(page.locator("#confirm-what")).to_contain_text("without plate-2")
    page.tap("#confirm")
    expect(page.locator("#trip")).to_contain_text("plate-1 tripped: drive fault")
    expect(page.locator("#start")).to_be_disabled()
    page.tap("#reset")
    page.tap("#confirm")
    expect(page.locator("#trip")).to_be_hidden()
