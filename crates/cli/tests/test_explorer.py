"""The explorer in Chromium, beside `tamis solve`.

TAMIS is the program to run, and CHROMIUM the browser unless `chromium` is on the path.
"""

import csv
import json
import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright

SAMPLES = Path(__file__).parents[3] / "samples"
CELLS = "--source before.csv --target after.csv"
FIGURES = {"mass": "mass", "value": "value", "cost": "transport_cost"}
QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
]


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        program = os.environ.get("CHROMIUM") or shutil.which("chromium")
        yield playwright.chromium.launch(executable_path=program, args=QUIET)


@pytest.fixture
def explore(browser, tmp_path, monkeypatch):
    """Makes a page with these flags of `tamis path`, and opens it. An error in its script fails the test."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv(
        "PATH", str(Path(os.environ["TAMIS"]).parent), prepend=os.pathsep
    )
    for name in ("before.csv", "after.csv"):
        shutil.copy(SAMPLES / name, name)
    errors, pages = [], []

    def opened(flags, address="", code=0, **window):
        run(f"tamis path {flags} --html page.html", code)
        assert Path("page.html").stat().st_size < 10**7
        pages.append(browser.new_page(**window))
        pages[-1].on("pageerror", errors.append)
        pages[-1].goto((tmp_path / "page.html").as_uri() + address)
        return pages[-1]

    yield opened
    for page in pages:
        page.close()
    assert not errors


def run(command, code=0):
    done = subprocess.run(
        command, shell=True, capture_output=True, text=True, check=False
    )
    assert done.returncode == code, done.stderr
    return done.stdout


def type_rho(page, text):
    page.fill("#rho", text)
    page.press("#rho", "Enter")


def rho_of(page):
    return float(page.input_value("#rho"))


def range_of(text):
    """What a figure claims. A plain number claims six digits."""
    match text.split():
        case [middle, "±", radius]:
            return float(middle) - float(radius), float(middle) + float(radius)
        case [low, "to", high]:
            return float(low), float(high)
        case ["at", word, end]:
            return (float(end), np.inf) if word == "least" else (-np.inf, float(end))
    return sorted(float(text) * (1 + sign * 6e-6) for sign in (-1, 1))


def assert_agrees_with_its_command(page):
    """Runs the command that the page offers, and gives its figures."""
    solved = json.loads(run(page.inner_text("#command") + " --json"))
    assert solved["status"] == "optimal"
    for name, key in FIGURES.items():
        low, high = range_of(page.inner_text(f"#{name}"))
        assert low - 1e-12 <= solved[key] <= high + 1e-12, name
    low, high = range_of(page.inner_text("#value"))
    assert high - low <= 3e-3 * solved["value"]
    return solved


def read_plan(file):
    with open(file, newline="", encoding="utf-8") as lines:
        rows = list(csv.DictReader(lines))
    return {
        tuple(v for k, v in row.items() if k != "mass"): float(row["mass"])
        for row in rows
    }


def downloaded_plan(page):
    with page.expect_download() as download:
        page.click("#download")
    return read_plan(download.value.path())


@pytest.mark.parametrize("relaxed", ["", "--semi-relaxed"])
@pytest.mark.parametrize(
    ("flags", "rhos"),
    [
        ("--penalty kl", ["1", "0.037", "20"]),
        ("--penalty tv", ["11.63", "0.4", "1e6"]),
        ("--penalty tv --path-tol 0", ["11.63", "0.4", "1e6"]),
        ("--penalty l2", ["50", "1234.5", "1e6"]),
        ("--penalty l2 --path-tol 1e-3", ["50", "1234.5", "7"]),
    ],
)
def test_a_typed_or_linked_rho_gives_the_figures_of_solve(
    explore, flags, rhos, relaxed
):
    page = explore(f"{CELLS} {flags} {relaxed}", f"#rho={float(rhos[-1]):e}")
    assert rho_of(page) == float(rhos[-1])
    assert_agrees_with_its_command(page)
    for rho in rhos[:-1]:
        type_rho(page, rho)
        assert page.input_value("#rho") == rho
        solved = assert_agrees_with_its_command(page)
    if "exact" in page.inner_text("#accuracy"):
        assert f"{solved['nnz']} pairs" in page.inner_text("#accuracy")
    else:
        assert "pairs" not in page.inner_text("#curves")


@pytest.mark.parametrize("penalty", ["kl", "tv", "l2"])
def test_the_download_is_the_plan_of_the_path(explore, penalty):
    page = explore(f"{CELLS} --penalty {penalty} --at 3.21 --plan expected.csv")
    assert rho_of(page) == 3.21
    expected, found = read_plan("expected.csv"), downloaded_plan(page)
    assert found.keys() <= expected.keys()
    assert all(
        found.get(pair, 0) == pytest.approx(mass, rel=1e-6, abs=1e-30)
        for pair, mass in expected.items()
    )


@pytest.mark.parametrize("relaxed", ["", "--semi-relaxed"])
def test_the_exact_plan_agrees_with_the_library_as_the_slider_moves(explore, relaxed):
    page, pictures = explore(f"{CELLS} {relaxed} --out saved.tamis"), []
    for place in ("140", "240", "340"):
        page.fill("#slider", place)
        answer = json.loads(
            run(f"tamis path --json --from saved.tamis --at {rho_of(page)}")
        )
        assert sum(downloaded_plan(page).values()) == pytest.approx(
            answer["mass"], rel=1e-12
        )
        assert float(page.inner_text("#cost")) == pytest.approx(
            answer["transport_cost"], rel=1e-5
        )
        assert f" {answer['nnz']} pairs" in page.inner_text("#accuracy")
        pictures.append(page.eval_on_selector("#plan", "canvas => canvas.toDataURL()"))
    assert pictures[0] != pictures[2]


def test_the_address_follows_the_view_and_the_view_the_address(explore):
    page = explore(f"{CELLS} --penalty kl --at-mass 0.7")
    low, high = range_of(page.inner_text("#mass"))
    assert low - 0.005 < 0.7 < high + 0.005
    type_rho(page, "2.5")
    page.click("#view-matrix")
    page.wait_for_url("**#rho=2.5&view=matrix")
    page.reload()
    assert rho_of(page) == 2.5
    expect(page.locator("#view-matrix")).to_have_attribute("aria-pressed", "true")
    page.evaluate("location.hash = 'rho=1e+1'")
    expect(page.locator("#rho")).to_have_value("10")


@pytest.mark.parametrize("penalty", ["kl", "tv", "l2"])
def test_the_keyboard_moves_the_slider_and_reaches_the_points(explore, penalty):
    page = explore(f"{CELLS} --penalty {penalty}")
    rhos = [rho_of(page)]
    for _ in range(4):
        page.press("#slider", "ArrowRight")
        rhos.append(rho_of(page))
    assert (np.diff(rhos) > 0).all()
    page.press("#previous", "Enter")
    assert rho_of(page) < rhos[-1]
    page.press("#plan", "ArrowRight")
    before = page.inner_text("#tip")
    assert before.startswith("source ")
    page.press("#slider", "End")
    assert page.inner_text("#tip") != before and "→ target" in page.inner_text("#tip")
    assert not any(
        line.endswith(": 0") for line in page.inner_text("#tip").splitlines()
    )


def test_the_next_breakpoint_of_an_exact_path_is_the_next_change_of_its_plan(explore):
    page = explore(f"{CELLS} --penalty tv --path-tol 0 --at 0.5")
    mass = page.inner_text("#mass")
    page.click("#next")
    rho = rho_of(page)
    assert float(page.inner_text("#mass")) == pytest.approx(float(mass) + 1 / 200)
    type_rho(page, str(rho * (1 - 1e-9)))
    assert page.inner_text("#mass") == mass


def test_bad_input_gets_a_message_and_changes_nothing(explore):
    page = explore(f"{CELLS} --penalty kl --rho-max 2", "#rho=many")
    assert "not a number" in page.inner_text("#message")
    type_rho(page, "1")
    value = page.inner_text("#value")
    expect(page.locator("#message")).to_be_hidden()
    for text, words in [
        ("abc", "not a number"),
        ("0,5", "point"),
        ("-1", "above 0"),
        ("3", "--rho-max"),
    ]:
        type_rho(page, text)
        assert (
            words in page.inner_text("#message") and page.inner_text("#value") == value
        )
    page = explore(f"{CELLS} --penalty kl --time-limit 0", code=3)
    assert "nothing to show" in page.inner_text("#message")


def test_a_drag_goes_on_off_its_curve(explore):
    page = explore(f"{CELLS} --penalty kl")
    box = page.locator("#mass-curve").bounding_box()
    page.mouse.move(box["x"] + 100, box["y"] + 50)
    page.mouse.down()
    first = rho_of(page)
    page.mouse.move(box["x"] + 200, box["y"] - 60)
    assert rho_of(page) > 2 * first


def test_what_is_unmatched_is_shown_for_groups_and_listed_in_full(explore):
    page = explore(f"{CELLS} --penalty kl --at 1 --plan plan.csv")
    plan, sent = read_plan("plan.csv"), np.zeros(200)
    for pair, mass in plan.items():
        sent[int(pair[0])] += mass
    count = (sent < 0.5 / 200).sum()
    assert f"{count} of 200" in page.inner_text("#caption-0")
    page.click("#more-0")
    rows = page.locator("#points-0 tbody tr").all_inner_texts()
    assert len(rows) == count and any("dying" in row for row in rows)
    dying = (
        page.locator("#groups tbody tr", has_text="dying")
        .locator("td")
        .all_inner_texts()
    )
    assert dying[0] in ("100%", ">99%") and set(dying[1:]) == {"·"}
    assert "%" in page.locator("#groups tr", has_text="Targets unmatched").inner_text()
    page = explore(f"{CELLS} --penalty kl --rho-max 2")
    assert "above 2" in page.inner_text("#points-0")


def test_a_narrow_window_shows_whole_names_and_answers_a_tap(explore):
    rng = np.random.default_rng(0)
    rows = [
        f"AAACCTGAGCGTAGTG-sample-day-0-{k},type number {k % 12},{x},{y}"
        for k, (x, y) in enumerate(rng.random((240, 2)))
    ]
    Path("x.csv").write_text("\n".join(["cell,type,x,y", *rows[:120]]))
    Path("y.csv").write_text("\n".join(["cell,type,x,y", *rows[120:]]))
    window = {"viewport": {"width": 400, "height": 800}, "has_touch": True}
    page = explore("--source x.csv --target y.csv --penalty kl --at 0.003", **window)
    assert page.evaluate("document.documentElement.scrollWidth") <= 400
    clipped = "cells => cells.filter((cell) => cell.scrollWidth > cell.clientWidth + 1).length"
    assert page.eval_on_selector_all("td, th", clipped) == 0
    page.locator("#plan").scroll_into_view_if_needed()
    box, tips = page.locator("#plan").bounding_box(), []
    for down in range(30, 330, 30):
        page.touchscreen.tap(box["x"] + box["width"] - 40, box["y"] + down)
        tips += [page.locator("#tip").bounding_box()]
    assert any(tips) and all(
        0 <= tip["x"] < 250 and tip["x"] + tip["width"] <= 400 for tip in tips if tip
    )


def test_a_filter_is_in_the_title_and_the_command_and_rows_keep_their_numbers(explore):
    Path("my cells.csv").write_text("day,x,y\n1,0,0\n0,0,0.1\n1,1,0\n0,1,0.2\n0,9,9\n")
    sets = "--source 'my cells.csv' --target 'my cells.csv' --where source=day=0 --where target=day=1"
    page = explore(f"{sets} --metric euclidean --max-cost 20 --penalty kl --at 1")
    assert page.title() == "my cells.csv (day = 0) → my cells.csv (day = 1)"
    assert page.locator("#points-0 tbody th").all_inner_texts() == ["4"]
    assert_agrees_with_its_command(page)


def test_a_matrix_has_names_that_stay_text(explore):
    label = "=</script><img src=x onerror=alert(1)><!--"
    Path("<b>&amp;.csv").write_text(f",p,q\n{label},8,12\nnear,1,2\n")
    run("tamis path --cost '<b>&amp;.csv' --out saved.tamis")
    for flags, title in [
        ("--cost '<b>&amp;.csv'", "<b>&amp;.csv"),
        ("--from saved.tamis", "saved.tamis"),
    ]:
        page = explore(flags, "#rho=2")
        assert page.inner_text("#title") == title and page.locator("img").count() == 0
        assert page.locator("#points-0 tbody th").first.inner_text() == label
        box = page.locator("#plan").bounding_box()
        page.mouse.move(box["x"] + 300, box["y"] + box["height"] - 20)
        assert page.inner_text("#tip").startswith(
            "source near"
        ) and "target p" in page.inner_text("#tip")
        type_rho(page, "100")
        assert_agrees_with_its_command(page)
        assert downloaded_plan(page) == pytest.approx(read_plan("plan.csv"))


def test_a_large_path_says_what_is_sampled_and_keeps_its_figures(explore):
    rng = np.random.default_rng(0)
    np.save("x.npy", rng.random((60_000, 2)))
    np.save("y.npy", rng.random((8, 2)))
    page = explore(
        "--source x.npy --target y.npy --penalty kl --rho-min 0.01 --rho-max 1 --at 0.1"
    )
    assert "Links are drawn for one" in page.inner_text("#legend")
    expect(page.locator("#download")).to_be_disabled()
    assert_agrees_with_its_command(page)
