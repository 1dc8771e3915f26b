import itertools
import re
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import httpx
import pytest
from playwright.sync_api import expect

from device_sim.faults import Blockage, ShutIn
from layers.application.api.access import Tokens
from tests.page.networks import branching, network
from tests.servers import wait_until
from twin.files.site_file import load_site
from twin.site.sensors import Sensor

ODD = load_site(Path(__file__).with_name("odd-site.toml"))
PHONE = {"viewport": {"width": 360, "height": 740}, "is_mobile": True, "has_touch": True}
TOKENS = Tokens(operator="operator-" * 3, viewer="viewer-" * 3)
VIEWS = {
    "Network": ".schematic .label",
    "Alerts": "tbody tr",
    "Compressors": ".compressor .point",
    "Black powder": ".range",
    "Look-ahead": ".forecast .js-line",
    "Sensors": "tbody tr",
}


@pytest.fixture(scope="module")
def rig(run_site):
    """A blockage located by a shut-in, on a site that then falls silent."""
    faults = [Blockage("tube", start=60, size=0.4, position=0.33), ShutIn("tube", start=130)]
    with run_site(load_site("lab-rig"), 195, faults) as service:
        yield service


@pytest.fixture(scope="module")
def demo(run_site, rig):
    """Starts after the rig, whose data grows stale meanwhile."""
    with run_site(load_site("demo"), 5400, [Blockage("B3", start=2400, size=1.0)]) as service:
        yield service


@pytest.fixture
def odd(run_site):
    """With a limit alert."""
    with run_site(ODD, 6 * ODD.scan_interval) as service:
        wait_until(service.alerts)
        yield service


def open_view(page, title):
    page.get_by_role("navigation").get_by_role("link", name=title).click()
    expect(page.locator(f"nav [aria-current]:text-is('{title}')")).to_be_attached()
    expect(page.locator(f"main {VIEWS[title]}").first).to_be_attached()


def label(page, asset):
    return page.locator(".label", has=page.get_by_text(asset, exact=True))


def fact(page, name):
    return page.locator(".facts div", has=page.get_by_text(name, exact=True)).locator("dd").first


def number(text):
    return float(re.search(r"\d[\d.]*", text.replace("\u202f", ""))[0])


def assert_labels_do_not_collide(page, at_least):
    expect(page.locator(".label").nth(at_least - 1)).to_be_attached()
    boxes = page.eval_on_selector_all(
        ".label",
        """labels => labels.map(label => [...label.querySelectorAll("text")].map(text => {
            const {left, right, top, bottom} = text.getBoundingClientRect();
            return [left, right, top + 2, bottom - 2];
        }))""",
    )
    for one, other in itertools.combinations(boxes, 2):
        for a, b in itertools.product(one, other):
            assert a[1] <= b[0] or b[1] <= a[0] or a[3] <= b[2] or b[3] <= a[2]


def test_schematic_shows_the_state_and_trends_what_is_clicked(demo, serve, visit):
    page = visit(serve(demo))
    results = demo.state()["results"]
    barg = (results["node"]["M6"]["pressure_pa"] - 101_325) / 1e5
    expect(label(page, "M6").locator(".pressure")).to_have_text(f"{barg:.2f}")
    expect(label(page, "B6").locator(".flow")).to_have_text(
        f"{results['link']['B6']['flow_kg_s']:.1f}"
    )
    expect(page.locator(".label", has_text="Blockage")).to_contain_text("B3")
    assert_labels_do_not_collide(page, 35)
    assert page.evaluate("window.Plotly") is None

    label(page, "M6").click()
    expect(fact(page, "Pressure")).to_have_text(f"{barg:.2f} barg")
    chart = page.locator("figure", has_text="Pressure PT-M6, barg")
    expect(chart.locator(".js-line").first).to_be_attached()
    curves = chart.locator(".plot").evaluate("plot => plot.data.map(t => [t.name, t.y.at(-1)])")
    assert dict(curves) == pytest.approx({"measured": barg, "modelled": barg}, abs=0.3)


def test_compressors_black_powder_and_look_ahead(demo, serve, visit):
    page = visit(serve(demo))
    results = demo.state()["results"]
    open_view(page, "Compressors")
    point = page.locator(".plot").first.evaluate("plot => plot.data.at(-1)")
    machine = results["compressor"]["C1"]
    assert point["x"] + point["y"] == pytest.approx(
        [machine["flow_m3_s"] * 3600, machine["head_j_kg"] / 1000]
    )

    open_view(page, "Black powder")
    cells = page.locator("tr[data-key=S3] td.number").all_inner_texts()
    shown = [number(cells[0]), *map(number, cells[1].split(" to "))]
    source = [results["source"]["S3"][f"{name}_kg_m3"] * 1e6 for name in ("value", "low", "high")]
    assert shown == pytest.approx(source, rel=0.01)
    with page.expect_response("**/pig-runs") as answer:
        page.get_by_label("Record a pig run in P2").click()
        page.get_by_role("button", name="Record", exact=True).click()
    assert answer.value.json()["pipe"] == "P2"

    open_view(page, "Look-ahead")
    page.get_by_label("What if").fill("C1 trips; C2 trips")
    page.keyboard.press("Enter")
    expect(page.locator(".crossings li").first).to_contain_text(
        re.compile(r"falls below .*barg in")
    )
    page.get_by_label("What if").fill("C9 trips")
    page.keyboard.press("Enter")
    expect(page.locator("main .problem")).to_contain_text("C9")
    expect(page.locator(".forecast")).to_be_hidden()


def test_every_view_fits_a_phone(demo, serve, visit):
    page = visit(serve(demo), **PHONE)
    overflow = """() => [document.documentElement, document.getElementById("screen")]
        .map(box => box.scrollWidth)"""
    for title in VIEWS:
        open_view(page, title)
        assert page.evaluate(overflow) == [360, 360], title
    open_view(page, "Network")
    assert_labels_do_not_collide(page, 25)
    label(page, "M2").tap()
    expect(page.locator(".asset h2")).to_contain_text("M2")
    expect(page.locator(".asset h2")).to_be_in_viewport()


def test_interval_is_drawn_on_its_pipe_and_stale_data_is_obvious(rig, serve, visit):
    page = visit(serve(rig))
    evidence = next(alert["evidence"] for alert in rig.alerts() if alert["kind"] == "blockage")
    expect(page.locator(".label", has_text="Blockage")).to_contain_text(re.compile(r"\d to \d.*m"))
    ends = "path => [0, path.getTotalLength()].map(at => path.getPointAtLength(at).x)"
    expect(page.get_by_role("alert").first).to_contain_text("Stale data")
    start, end = page.locator("path.link").evaluate(ends)
    drawn = [
        (x - start) / (end - start) * 288 for x in page.locator(".band.interval").evaluate(ends)
    ]
    assert drawn == pytest.approx([evidence["low_m"], evidence["high_m"]], abs=0.5)
    expect(page.locator("#clock")).not_to_contain_text("Live")
    expect(page.locator(".canvas")).to_have_css("background-image", re.compile("gradient"))


def test_ids_stay_text_and_values_are_in_the_sites_units(odd, serve, visit):
    page = visit(serve(odd))
    expect(page.locator(".alert")).to_contain_text("<u>PT</u> 'in'")
    assert ODD.name in page.title()
    assert number(label(page, "<i>in</i>").locator(".pressure").text_content()) == pytest.approx(
        1000, abs=3
    )
    scanned = datetime.fromtimestamp(odd.model_time, ZoneInfo("Asia/Tokyo"))
    expect(page.locator("#clock time")).to_have_text(f"{scanned:%Y-%m-%d %H:%M:%S}")
    label(page, "<img src=x> a/b").click()
    expect(fact(page, "Flow")).to_contain_text("MMSCFD")
    assert number(fact(page, "Flow").inner_text()) == pytest.approx(200, abs=3)
    page.locator(".asset").get_by_role("link", name="<i>in</i>").click()
    expect(page.locator("figcaption").first).to_have_text("Pressure <u>PT</u> 'in', psig")
    for title in ("Network", "Alerts", "Sensors", "Look-ahead"):
        open_view(page, title)
        assert page.locator("#screen :is(i, u, img)").count() == 0


def tab_to(page, name):
    for _ in range(40):
        page.keyboard.press("Tab")
        if page.evaluate("document.activeElement.ariaLabel ?? ''").startswith(name):
            return
    pytest.fail(f"the keyboard does not reach {name}")


def fill_in(page, first, second):
    page.keyboard.insert_text(first)
    page.keyboard.press("Tab")
    page.keyboard.insert_text(second)
    page.keyboard.press("Enter")


def test_an_operator_acts_by_keyboard_alone(odd, serve, visit):
    page = visit(serve(odd, tokens=TOKENS))
    expect(page.get_by_label("Token")).to_be_focused()
    fill_in(page, TOKENS.operator, "<Ann>")
    expect(page.locator(".alert.unacknowledged")).to_be_visible()
    tab_to(page, "Acknowledge")
    # The focus outlasts a poll.
    with page.expect_response("**/state"):
        pass
    page.keyboard.press("Enter")
    expect(page.locator(".alert")).to_contain_text("Acknowledged by <Ann>")
    tab_to(page, "Shelve")
    page.keyboard.press("Enter")
    fill_in(page, "", '<u>known</u>, "late"')
    expect(page.locator(".alert")).to_contain_text("Shelved until")
    expect(page.locator(".schematic .severity")).to_have_count(0)
    event = odd.alert_events(-1, 1)[0]
    assert (event["event"], event["by"], event["note"]) == (
        "shelved",
        "<Ann>",
        '<u>known</u>, "late"',
    )
    tab_to(page, "Unshelve")
    page.keyboard.press("Enter")
    expect(page.locator(".schematic .severity")).to_have_count(1)
    open_view(page, "Alerts")
    expect(page.locator("tbody")).to_contain_text('<u>known</u>, "late"')


def test_a_wrong_token_shows_nothing_and_a_viewer_cannot_act(odd, serve, visit):
    page = visit(serve(odd, tokens=TOKENS))
    page.get_by_label("Token").fill("not-the-token")
    page.keyboard.press("Enter")
    expect(page.locator("dialog .problem")).to_contain_text("does not know that token")
    assert "east" not in page.content()
    page.get_by_label("Token").fill(TOKENS.viewer)
    page.keyboard.press("Enter")
    expect(page.locator("#operator")).to_have_text("View only")
    page.reload()
    expect(page.locator(".alert")).to_be_visible()
    expect(page.locator(".alert button")).to_have_count(0)
    page.locator("#operator").click()
    page.get_by_label("Token").fill("")
    page.keyboard.press("Enter")
    expect(page.locator("#banner")).to_contain_text("Not signed in")
    expect(page.locator(".alert")).to_have_count(0)


def test_a_lost_connection_is_obvious_and_mends_itself(odd, serve, visit):
    server = serve(odd)
    page = visit(server)
    expect(page.locator("#clock")).to_contain_text("Live")
    expect(page.locator("#banner")).to_be_empty()
    server.stop()
    expect(page.locator("#banner")).to_contain_text("Connection lost")
    expect(page.locator("#clock")).not_to_contain_text("Live")
    expect(page.locator(".alert button")).to_have_count(0)
    assert page.title().startswith("Connection lost")
    serve(odd, address=server.url.removeprefix("http://"))
    expect(page.locator("#banner")).to_be_empty()
    expect(page.locator(".alert button")).to_have_count(2)


def test_600_nodes_can_be_found_zoomed_and_panned(run_site, serve, visit):
    sensor = Sensor(id="PT", measures="pressure", at="N0", unit="bara")
    site = network(600, branching(600, loops=20)).replace(sensors=[sensor], scan_interval=3600)
    with run_site(site, 7200) as service:
        page = visit(serve(service))
        nodes = page.locator(".schematic .node")
        expect(nodes).to_have_count(600)
        assert_labels_do_not_collide(page, 20)
        page.get_by_label("Find an asset").fill("n437")
        page.keyboard.press("Enter")
        expect(label(page, "N437").locator(".pressure")).to_have_text(re.compile(r"\d\d\.\d\d"))
        page.set_viewport_size({"width": 1100, "height": 700})
        page.locator(".schematic").focus()
        page.keyboard.type("++")
        expect(nodes).not_to_have_count(600)
        assert_labels_do_not_collide(page, 3)
        mark = page.locator("circle.selected")
        expect(mark).to_be_in_viewport()
        before = mark.get_attribute("transform")
        page.keyboard.press("ArrowLeft")
        expect(mark).not_to_have_attribute("transform", before)
        before, box = mark.get_attribute("transform"), page.locator(".schematic").bounding_box()
        page.mouse.move(box["x"] + 200, box["y"] + 100)
        page.mouse.down()
        page.mouse.move(box["x"] + 240, box["y"] + 120)
        page.mouse.up()
        expect(mark).not_to_have_attribute("transform", before)
        expect(page.locator(".asset h2")).to_contain_text("N437")
        page.keyboard.press("0")
        expect(nodes).to_have_count(600)


def test_a_fleet_puts_trouble_first(odd, run_site, stack, serve, visit):
    quiet = ODD.replace(name="quiet", sensors=ODD.sensors[1:])
    calm = stack.enter_context(run_site(quiet, 2 * ODD.scan_interval))
    new = stack.enter_context(run_site(quiet.replace(name="new")))
    page = visit(serve(calm, new, odd, **{f"alias-{n}": calm for n in range(97)}))
    expect(page.locator(".tile")).to_have_count(100)
    expect(page.locator(".tile").nth(0)).to_contain_text(re.compile("east.*1 warning"))
    expect(page.locator(".tile").nth(1)).to_contain_text("No data yet")
    expect(page.get_by_role("heading", name="Normal (98)")).to_be_visible()
    page.get_by_label("Find a site").fill("qui")
    page.locator(".tile").click()
    expect(page.locator("#summary")).to_contain_text("2 other sites need attention")
    expect(page.locator(".alerts")).to_contain_text("No alerts.")
    page.get_by_label("Site", exact=True).select_option(ODD.name)
    expect(page.locator(".alert")).to_have_count(1)
    page.get_by_label("Site", exact=True).select_option("new")
    expect(page.locator("#banner")).to_contain_text("No data yet")


def test_files_are_compressed_cached_and_under_a_policy(serve):
    with httpx.Client(base_url=serve(tokens=TOKENS).url, trust_env=False) as client:
        assert "default-src 'self'" in client.get("/").headers["content-security-policy"]
        library = client.get("/static/plotly.min.js")
        assert library.num_bytes_downloaded < 0.4 * len(library.content)
        again = client.get(library.url, headers={"If-None-Match": library.headers["etag"]})
        assert again.status_code == 304
        plain = client.get("/static/app.js", headers={"Accept-Encoding": "identity"})
        assert "content-encoding" not in plain.headers
        assert "import" in plain.text
        assert client.get("/static/routes.py").status_code == 404
