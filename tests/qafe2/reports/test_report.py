import os
import shutil
import subprocess
from html.parser import HTMLParser

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from PIL import Image

import qafe2
from qafe2.reports.maps import Panel, draw_map
from qafe2.reports.markup import table, tag

MARKUP = "<img src=x onerror=\"document.title='ran'\"><b>&amp; $x^$"
BROWSER = next(
    filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
)


class Page(HTMLParser):
    """A document's elements, its text by element, and the cells of its tables by section."""

    def __init__(self, html):
        super().__init__()
        self.elements, self.text, self.cells, self._open = [], {}, {}, []
        self.feed(html)

    def handle_starttag(self, name, attributes):
        self.elements.append((name, dict(attributes)))
        if name not in ("img", "meta"):
            self._open.append(name)

    def handle_endtag(self, name):
        assert self._open.pop() == name

    def handle_data(self, data):
        self.text.setdefault(self._open[-1] if self._open else "", []).append(data)
        if "td" in self._open:
            self.cells.setdefault(self.text.get("h2", [""])[-1], []).append(data)

    def numbers(self, section):
        return [float(x) for cell in self.cells[section] for x in cell.split(", ")]

    def named(self, wanted):
        return [attributes for name, attributes in self.elements if name == wanted]


def report(solution, folder):
    solution.save(folder)
    return Page((folder / "report.html").read_text(encoding="utf-8"))


@pytest.mark.skipif(BROWSER is None, reason="no Chromium is installed")
def test_the_report_loads_in_a_browser_and_a_files_name_stays_text(run, tmp_path):
    problem = tmp_path / f"{MARKUP}.toml"
    problem.write_text('[cell]\ngrid = [8, 8]\nmodulus = "2 + sin(2*pi*x0) * sin(2*pi*x1)"\n')
    assert run("solve", problem, "--out", tmp_path)[0] == 0
    flags = [
        "--headless",
        "--disable-gpu",
        "--disable-quic",
        "--no-first-run",
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
        "--window-size=1200,2000",
        "--dump-dom",
    ]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    flags += [f"--user-data-dir={tmp_path / 'profile'}", f"--screenshot={tmp_path / 'seen.png'}"]
    command = [BROWSER, *flags, (tmp_path / "report.html").as_uri()]
    loaded = subprocess.run(command, capture_output=True, encoding="utf-8", check=True, timeout=120)

    page = Page(loaded.stdout)
    assert page.text["h1"] == [problem.name] == page.text["title"][:1]
    assert not page.named("b") + page.named("script") + page.named("link")
    assert [image["src"][:15] for image in page.named("img")] == ["data:image/png;"] * 4
    assert not any("href" in attributes for _, attributes in page.elements)
    assert {"Cell", "Stiffness", "Convergence", "Circuit", "Where the cost lies"} < {
        *page.text["h2"]
    }
    assert page.named("svg")
    # Nothing but the maps is colourful, so this fails if the browser does not show them.
    pixels = np.asarray(Image.open(tmp_path / "seen.png").convert("RGB"))
    assert (np.ptp(pixels, axis=2) > 60).mean() > 0.03


def test_the_stiffness_comes_with_its_bounds_even_at_zero_strain(tmp_path):
    page = report(qafe2.solve(qafe2.laminate([4, 4], (1e10, 1e11)), [0, 0]), tmp_path)
    across, along = 200 / 11, 55
    tensor = [across, 0, 0, along]
    expected = [*tensor, *tensor, across, across, along, along]
    assert page.numbers("Stiffness / 10⁹") == pytest.approx(expected, rel=1e-3)
    assert page.numbers("Mean stress") == [0] * 6
    assert not np.load(tmp_path / "stress_field.npy").any()


def test_a_uniform_cell_has_no_convergence_plot(tmp_path):
    page = report(qafe2.solve(qafe2.Cell(3.0, 8), -2.0), tmp_path)
    assert page.numbers("Stiffness") == [3] * 5
    assert len(page.named("img")) == 2
    np.testing.assert_allclose(np.load(tmp_path / "stress_field.npy"), np.full((1, 1, 8), -6))


@pytest.mark.parametrize("strain", [None, 2.0])
def test_each_cell_of_a_family_has_its_own_stiffness(tmp_path, strain):
    cells = [qafe2.laminate(2, (1, stiff)) for stiff in (3, 4)]
    page = report(qafe2.solve(cells, strain), tmp_path)
    rows = np.reshape(page.numbers("Stiffness"), (2, -1))
    # In 1D everything but the Voigt bound is the harmonic mean.
    np.testing.assert_allclose(rows, [[1.5] * 4 + [2], [1.6] * 4 + [2.5]], rtol=1e-3)
    assert np.load(tmp_path / "modulus_field.npy")[-1].max() == 4


def test_a_spoilt_fit_is_warned_of(tmp_path):
    with pytest.warns(qafe2.AccuracyWarning):
        solution = qafe2.solve(qafe2.laminate(16, (1, 2)), 1.0, scheme="paper", steps=2, degree=1)
    assert solution.warnings[0] in report(solution, tmp_path).text["p"]


def test_a_map_shows_each_value_where_its_labelled_axes_say():
    values = np.ones((4, 8))
    values[3, 1] = 2  # on a 2 × 1 cell, this pixel's centre is x₀ = 1.75, x₁ = 0.1875
    axes = Figure().subplots()
    draw_map(axes, Panel("μ", values), (2.0, 1.0))
    position = {"x₀": 1.75, "x₁": 0.1875}
    x, y = axes.transData.transform((position[axes.get_xlabel()], position[axes.get_ylabel()]))
    pointer = type("Pointer", (), {"x": x, "y": y})
    assert axes.images[0].get_cursor_data(pointer) == 2
    assert (axes.get_xlabel(), axes.xaxis_inverted(), axes.yaxis_inverted()) == ("x₀", False, False)


def test_rounding_is_not_magnified_into_a_pattern():
    noise = np.array([-1e-5, 1e-5])
    label, values, (low, high) = Panel("σ", noise, magnitude=1e11).scaled()
    assert label == "σ / 10⁹"
    assert np.ptp(values) < 1e-9 * (high - low)


@given(st.text(st.sampled_from("<>&\"'/ab =;"), min_size=1))
def test_text_stays_text(text):
    page = Page(tag("div", table([(text, text)]), title=text))
    assert page.named("div") == [{"title": text}]
    assert page.text == {"th": [text], "td": [text]}


def test_notebook_displays():
    cell = qafe2.Cell(qafe2.laminate([4, 4]).values, notes=(MARKUP,))
    solution, estimate = qafe2.solve(cell), qafe2.estimate(cell)
    for result in (solution, estimate):
        page = Page(result._repr_html_())
        assert MARKUP in page.text["p"]
        assert not page.named("img")
        assert f"{result.resources.cnot:,}" in page.text["td"]
    assert "5.5" in Page(solution._repr_html_()).text["span"]
