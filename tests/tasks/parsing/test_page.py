"""The chart page, clicked on in a real browser."""

import html
import json
import math
import os
import pickle
import re
import shutil
import subprocess
from base64 import b64encode
from hashlib import sha256

import pytest

from dyna_lite import parse, read_grammar
from dyna_lite.tasks.parsing import cells
from dyna_lite.tasks.parsing.page import page, weight_text
from tests.enumeration import time_flies
from tests.support import close

FLAGS = [
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"),
    *(
        "--disable-component-update",
        "--disable-sync",
        "--host-resolver-rules=MAP * ~NOTFOUND",
        "--window-size=1200,900",
    ),
    *(["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []),
]
MARKUP = ["</script><b>&amp;", "<!--<img/src=x>"]

VISIT = """
const seen = {};
const [flies, markup, failed] = document.querySelectorAll(".sentence");
const texts = (root, selector) => [...root.querySelectorAll(selector)].map((each) => each.textContent);
const labelled = (root, selector, label) => [...root.querySelectorAll(selector)].find((e) => e.textContent === label);
const places = (selector) => [...flies.querySelectorAll(`.cell ${selector}`)].map(
  (each) => `${each.firstChild.textContent} ${each.parentNode.dataset.span}`);
function click(target) {  // by position, so that whatever covers the target gets the click
  target.scrollIntoView({ block: "center" });
  const box = target.getBoundingClientRect();
  const hit = document.elementFromPoint(box.x + box.width / 2, box.y + box.height / 2);
  hit.dispatchEvent(new MouseEvent("click", { bubbles: true }));
}
const state = () => ({
  rules: texts(flies, ".rule"), weights: texts(flies, ".chosen .weight"),
  selected: places(".selected"), parts: places(".part"),
});
seen.used = places(".used");
click(labelled(flies, '[data-span="0,5"] b', "S"));
seen.chart = state();
click(flies.querySelectorAll(".rule")[3]);
seen.way = state();
click(labelled(flies, ".chosen [data-item] b", "NP"));
seen.part = state();
click(flies.querySelector('[data-tree="1"]'));
seen.shown = [...flies.querySelectorAll(".tree")].map((tree) => tree.offsetHeight > 0);
click(flies.querySelector(".tree:not([hidden]) .label"));
seen.tree = state();
click(markup.querySelector(".label"));
seen.markup = [texts(markup, "h1, .word, .covered, .rule"), document.querySelectorAll("img").length];
click(failed.querySelector(".cell button"));
seen.failed = texts(failed, ".failure, .rule");
document.title = JSON.stringify(seen);
"""


@pytest.fixture(scope="module")
def seen(tmp_path_factory):
    browser = shutil.which("chromium")
    if not browser:
        pytest.skip("needs chromium on PATH")
    folder = tmp_path_factory.mktemp("page")
    grammar = read_grammar("S -> '{}' '{}' E\nE ->".format(*MARKUP))
    parses = [parse(time_flies(), "time flies like an arrow", k=5), parse(grammar, MARKUP), parse(time_flies(), "an")]
    digest = b64encode(sha256(VISIT.encode()).digest()).decode()
    text = page([each.chart() for each in parses]).replace("script-src", f"script-src 'sha256-{digest}'")
    (folder / "page.html").write_text(text.replace("</body>", f"<script>{VISIT}</script></body>"), "utf-8")
    command = [browser, *FLAGS, f"--user-data-dir={folder}/profile", "--dump-dom", (folder / "page.html").as_uri()]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=120)
    found = re.search(r"<title>(\{.*\})</title>", done.stdout)
    assert found, done.stderr
    return json.loads(html.unescape(found[1]))


def test_the_best_tree_is_marked_in_the_chart(seen):
    assert {*seen["used"]} == {"S 0,5", "NP 0,1", "VP 1,5", "VP 1,2", "PP 2,5", "P 2,3", "NP 3,5", "Det 3,4", "N 4,5"}


def test_a_click_on_an_item_shows_how_it_was_built(seen):
    assert seen["chart"] == {
        "rules": ["S → NP VP", "S → S PP", "S → NP VP", "S → Vst NP"],
        "weights": ["0.5", "0.125", "3.81e-6", "2.38e-7"],
        "selected": ["S 0,5"],
        "parts": ["NP 0,1", "VP 1,5"],
    }


def test_a_click_on_another_way_and_then_on_its_part(seen):
    assert seen["way"]["parts"] == ["Vst 0,1", "NP 1,5"]
    assert (seen["part"]["selected"], seen["part"]["rules"]) == (["NP 1,5"], ["NP → NP PP"])


def test_a_click_in_another_tree_shows_the_way_that_it_uses(seen):
    assert seen["shown"] == [False, True, False, False, False]
    assert seen["tree"]["parts"] == ["S 0,2", "PP 2,5"]


def test_words_stay_text(seen):
    sentence, rule = " ".join(MARKUP), "S → \u2018{}\u2019 \u2018{}\u2019 E".format(*MARKUP)
    assert seen["markup"] == [[sentence, *MARKUP, sentence, rule], 0]


def test_a_sentence_with_no_parse_has_a_chart(seen):
    message, rule = seen["failed"]
    assert message.startswith("No parse: ") and rule == "Det → \u2018an\u2019"


def test_the_page_needs_no_other_file(tmp_path):
    chart = pickle.loads(pickle.dumps(parse(time_flies(), "time flies").chart()))
    chart.save(tmp_path / "page.html")
    text = (tmp_path / "page.html").read_text("utf-8")
    assert "<table>" in text and not re.search(r"\b(src|href)=|url\(|@import", text)
    assert html.unescape(re.fullmatch(r'<iframe [^>]*srcdoc="([^"<]*)"></iframe>', chart._repr_html_())[1]) == text


def ways_of(chart, label, start, end):
    entries = chart._cells.entries
    (entry,) = (each for each in entries if (each.label, each.start, each.end) == (label, start, end))
    return {
        " ".join(entries[p].label if p >= 0 else "word" for p in way.parts): math.exp(way.logprob) for way in entry.ways
    }


def test_ways_are_the_grammars_own_rules(backend):
    grammar = read_grammar("S -> A 'b' A [.5] | A B A [.25] | S [.1]\nA -> 'a' [.8] | [.2]\nB -> 'b' [1]")
    chart = parse(grammar, "a b", backend=backend).chart()
    assert {entry.label for entry in chart._cells.entries} == {"S", "A", "B"}
    assert ways_of(chart, "S", 0, 2) == close({"A word A": 0.08, "A B A": 0.04, "S": 0.008})


def test_a_large_chart_keeps_the_tree_and_counts_what_it_leaves_out(monkeypatch):
    monkeypatch.setattr(cells, "_FEW_FIRINGS", 0)
    grammar = read_grammar(
        "S -> A9 [.1]\n" + "\n".join(f"A{n} -> 'a' [{1 - n / 10}]\nS -> A{n} A{n} [.1]" for n in range(10))
    )
    chart = parse(grammar, "a").chart()
    assert [entry.label for entry in chart._cells.entries] == ["A0", "A1", "A2", "A3", "A4", "S", "A9"]
    assert "+4 more" in chart.html()


@pytest.mark.parametrize(
    ("logprob", "text"),
    [(0, "1"), (math.log(0.25), "0.25"), (-1200 * math.log(10), "1e-1200"), (math.log(9.999e-7), "1e-6")],
)
def test_weights_to_three_digits(logprob, text):
    assert weight_text(logprob) == text
