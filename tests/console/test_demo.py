"""The console against the running demo, whose plant moves on while these tests run."""

import re
import signal

import pytest
from playwright.sync_api import expect

from support.browser import TABLET, WALL, Console, Demo
from support.servers import wait_for

ALARM = "trip_unsafe_without_prv.U1"
SLOWER = re.compile(r"([\d.]+)\ss or slower")


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    with Demo(tmp_path_factory.mktemp("demo")) as running:
        wait_for(lambda: running.get("advice")["advice"], 300)
        yield running


@pytest.fixture
def console(browser, demo):
    with Console(browser, demo.url) as tab:
        yield tab.open()


def test_the_overview_shows_live_advice(console):
    close = console.main.locator("[data-key=U1] tr[data-key=close] .time")

    def shows_the_published_time():
        times = [float(found[1]) for text in close.all_text_contents() if (found := SLOWER.match(text))]
        # Çetintaş (2022) finds about 15 s without the PRV; the margin adds to it.
        return len(times) == 2 and times[0] < times[1] and 12 < times[1] < 22

    # The margin is wider at first, until the twin has seen that the plant is steady.
    wait_for(shows_the_published_time, 200)
    expect(console.main.locator(".trip.minor")).to_contain_text(
        re.compile("Unsafe.*kPa past the limit.*U1_inlet")
    )
    expect(console.main).to_contain_text("Out of service: U2, U3")
    expect(console.main.locator(".unchecked summary")).to_contain_text("the draft tube; buckling")
    expect(console.status).to_contain_text("Simulated data")
    console.page.get_by_label("Units of measure").select_option("us")
    # The limit of 1800 kPa.
    expect(console.main.locator(".trip.minor")).to_contain_text("limit 261.1 psi")


def test_an_unsafe_and_a_safe_what_if(console):
    console.view("What-if")
    unsafe = console.what_if("trip", 6, prv=False)
    assert re.match(r"Unsafe.*past the limit.*From the simulated state at \d{4}-.*U1 at", unsafe)
    titles = ["Pressure", "Speed", "Opening", "Peak pressure", "Peak speed", "Grade lines", "Hoop stress"]
    expect(console.main.locator("figure:has(canvas) figcaption")).to_contain_text(titles)
    assert console.what_if("close", 40).startswith("Safe")
    console.page.get_by_label("Time, s").fill("2")
    expect(console.main.locator(".verdict")).to_have_text("Out of date")


def test_an_alarm_is_acknowledged_by_keyboard_and_shelved(console, demo):
    console.expect_advice()
    console.page.keyboard.press("4")
    row = console.main.locator(f"tr[data-key='{ALARM}']")
    row.get_by_role("button", name="Acknowledge").focus()
    # The page is drawn again meanwhile, which must not take the focus.
    for _ in range(2):
        console.page.wait_for_event("response", lambda answer: answer.url.endswith("/alarms"))
    console.page.keyboard.press("Enter")
    wait_for(lambda: "acknowledged" in [line["event"] for line in demo.get("history", kind="alarm")["items"]])
    expect(row.get_by_role("button", name="Acknowledge")).to_have_count(0)
    row.get_by_role("button", name="Shelve").click()
    console.page.get_by_label("Reason").press("Enter")
    expect(row).to_contain_text("Shelved until")
    console.press("Unshelve")
    expect(row).not_to_contain_text("Shelved")


def test_the_envelope_marks_the_present_point_and_every_view_fits_both_screens(console):
    for view, drawn in (
        ("Envelopes", "Live advice"),
        ("History", "Measured"),
        ("Alarms", ALARM),
        ("Overview", "Trip now"),
    ):
        console.view(view)
        # The envelope is computed at low priority, so on a busy machine it takes minutes.
        expect(console.main).to_contain_text(drawn, timeout=300_000)
        for size in (TABLET, WALL):
            console.page.set_viewport_size(size)
            wait_for(lambda: console.page.evaluate("document.documentElement.scrollWidth <= innerWidth"))


def test_a_stopped_feed_withdraws_the_advice_and_the_what_if(console, demo):
    console.view("What-if")
    assert console.what_if("close", 40).startswith("Safe")
    demo.toggle_feed()
    expect(console.status).to_contain_text(re.compile(r"No advice.*stale.*Last good data \d+ s ago"))
    expect(console.main.locator(".verdict")).to_have_text("Out of date")
    console.view("Overview")
    console.expect_no_advice()
    expect(console.main).to_contain_text("Not live advice")
    demo.toggle_feed()
    console.expect_advice()


def test_a_hung_and_then_a_dead_service_withdraw_the_advice(console, demo):
    console.tolerated = "net::ERR_"
    console.expect_advice()
    demo.process.send_signal(signal.SIGSTOP)
    console.expect_no_advice()
    expect(console.status).to_contain_text("No connection")
    demo.process.send_signal(signal.SIGCONT)
    console.expect_advice()
    assert "Traceback" not in demo.log
    demo.kill()
    console.expect_no_advice()
    console.view("Alarms")
    expect(console.main).to_contain_text("The alarms are unknown")
