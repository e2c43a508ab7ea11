"""Opens the reports in headless Chromium, through chromedriver's HTTP protocol."""

import json
import os
import re
import shutil
import subprocess
import urllib.request

import networkx as nx
import pytest
from scipy import stats

import stochnet_pyomo as sn

FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --disable-dev-shm-usage --window-size=760,900"
)
READ_PAGE = """return {
    text: document.body.innerText,
    drawn: [...document.querySelectorAll("svg text")].map(label => label.textContent),
    pictures: [...document.querySelectorAll("svg")].filter(svg => svg.getBoundingClientRect().height > 50).length,
    bold: document.querySelectorAll("b").length,
    too_wide: [document.documentElement, ...document.querySelectorAll(".scroll")]
        .filter(box => box.scrollWidth > box.clientWidth).length}"""


@pytest.fixture(scope="module")
def visit(tmp_path_factory):
    browser, driver = shutil.which("chromium") or shutil.which("chromium-browser"), shutil.which("chromedriver")
    if not (browser and driver):
        pytest.skip("chromium and chromedriver are not on PATH")
    folder, opener = tmp_path_factory.mktemp("browser"), urllib.request.build_opener(urllib.request.ProxyHandler({}))
    flags = [*FLAGS.split(), f"--user-data-dir={folder / 'profile'}"]
    flags += ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []

    def call(path, body=None, method="POST"):
        request = urllib.request.Request(address + path, json.dumps(body or {}).encode(), method=method)
        with opener.open(request, timeout=120) as response:
            return json.load(response)["value"]

    def open_page(html):
        file = folder / f"{len(list(folder.iterdir()))}.html"
        file.write_text(html, encoding="utf-8")
        call(f"{session}/url", {"url": file.as_uri()})
        page = call(f"{session}/execute/sync", {"script": READ_PAGE, "args": []})
        console, network = (call(f"{session}/se/log", {"type": kind}) for kind in ("browser", "performance"))
        events = (json.loads(entry["message"])["message"]["params"] for entry in network)
        asked = {event["request"]["url"] for event in events if event.get("documentURL") == file.as_uri()}
        return page | {"console": console, "requests": asked - {file.as_uri(), "data:,"}}

    with subprocess.Popen([driver, "--port=0"], stdout=subprocess.PIPE, text=True) as process:
        try:
            ports = (re.search(r"successfully on port (\d+)", line) for line in process.stdout)
            address = f"http://127.0.0.1:{next(filter(None, ports))[1]}"
            wanted = {"goog:chromeOptions": {"binary": browser, "args": flags}}
            wanted["goog:loggingPrefs"] = {"browser": "ALL", "performance": "ALL"}
            session = "/session/" + call("/session", {"capabilities": {"alwaysMatch": wanted}})["sessionId"]
            yield open_page
            call(session, method="DELETE")
        finally:
            process.terminate()


def assert_clean(page):
    assert (page["console"], page["requests"], page["bold"], page["too_wide"]) == ([], set(), 0, 0)


def test_the_checks_can_fail(visit):
    page = visit('<img src="absent.png"><b>x</b><p style="width: 3000px">y</p><script>missing()</script>')
    assert all(page[key] for key in ("console", "requests", "bold", "too_wide"))


@pytest.mark.parametrize(
    ("kind", "pictures", "phrases"),
    [
        ("network", 3, ["optimal", "The network", "Sets of nodes that fail", "no impedances", "Convergence"]),
        ("k_out_of_n", 3, ["133.926", "at most 1 of 8 periods", "Periods that fail", "Marginal costs"]),
        ("consecutive", 3, ["246.866", "7 periods running"]),
        ("reservoirs", 4, ["Storage at hill", "Storage at plain", "Service at the sites"]),
        ("several", 6, ["Design: rows", "Storage at $x_$: lake"]),
        ("infeasible", 1, ["infeasible", "Lower p"]),
    ],
)
def test_reports(visit, results, kind, pictures, phrases):
    page = visit(results[kind].to_html())
    assert_clean(page)
    assert [
        words for words in (*phrases, "seed", f"stochnet-pyomo {sn.__version__}") if words not in page["text"]
    ] == []
    assert page["pictures"] >= pictures


def test_names_stay_text(visit, results, awkward):
    network, periods = (visit(results[kind].to_html()) for kind in ("network", "several"))
    for name in awkward:
        assert f"node {name}" in network["text"]
        assert any(label.startswith(f"{name}: ") for label in network["drawn"])
        assert name in periods["drawn"]


def test_300_nodes_get_few_labels_and_the_whole_design(visit):
    graph = nx.convert_node_labels_to_integers(nx.grid_2d_graph(15, 20))
    nx.set_node_attributes(graph, stats.norm(10, 2), "demand")
    nx.set_edge_attributes(graph, 0.5, "existing")
    model = sn.network_from_graph(graph, p=0.9)
    for node in graph:
        model.node_capacity[node] = 14
    page = visit(sn.evaluate(model, samples=500).to_html())
    assert_clean(page)
    assert 10 <= sum(label.isdigit() for label in page["drawn"]) <= 60
    assert all(f"node {node}\t" in page["text"] for node in graph)


def test_a_sweep(visit, one_row):
    page = visit(sn.sweep(one_row(), "p", [0.5, 0.9, 0.999]).to_html())
    assert_clean(page)
    assert "found at 2 of 3 values of p" in page["text"]
    assert "infeasible" in page["drawn"]
