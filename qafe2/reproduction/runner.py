"""Making every figure in turn, and writing the folder."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path

from qafe2.files.atomic import check_folder, write_bytes, write_text
from qafe2.homogenisation.studies import write_csv
from qafe2.reports.markup import Html, caption, image, page, section, tag
from qafe2.reports.provenance import version_line
from qafe2.reproduction.cases import scope
from qafe2.reproduction.convergence import convergence
from qafe2.reproduction.ensemble import ensemble
from qafe2.reproduction.exhibit import Exhibit, Progress, Row
from qafe2.reproduction.extended_fit import extended_fit
from qafe2.reproduction.fields import line_fields, plane_fields, plane_slices
from qafe2.reproduction.gate_counts import gate_counts

_SUFFIXES = ("png", "pdf", "csv")
_INDEX = "index.html"
_INTRODUCTION = (
    "Every quantum result here comes from simulating or counting a circuit. “Paper” is this "
    "package's implementation of the published scheme, with μ₀ = 1, the published polynomial "
    "degrees, and copies of the strain scaled to match each step. “Walk” is its default scheme. "
    "The paper does not fix every detail of its fits and gates, so errors and counts need not "
    "equal those in its figures."
)


def run(
    folder: Path, quick: bool, progress: Progress
) -> tuple[dict[str, str], dict[str, list[Row]], tuple[Path, ...]]:
    """The findings, the tables and the files."""
    chosen = scope(quick)
    # Each figure's files, the paper's section, its rough share of the time, and what makes it.
    stages: dict[str, tuple[str, int, Callable[[Progress], Exhibit]]] = {
        "1d_fields": ("Section 5.1.1", 2, partial(line_fields, chosen.line)),
        "1d_convergence": ("Section 5.1.1", 8, partial(convergence, chosen.line)),
        "1d_gates": ("Section 5.1.1", 10, partial(gate_counts, chosen.line)),
        "1d_ensemble": ("Section 5.1.2", 16, partial(ensemble, chosen)),
        "2d_fields": ("Section 5.2", 2, partial(plane_fields, chosen.plane)),
        "2d_slices": ("Section 5.2", 2, partial(plane_slices, chosen.plane)),
        "2d_convergence": ("Section 5.2", 30, partial(convergence, chosen.plane)),
        "2d_gates": ("Section 5.2", 29, partial(gate_counts, chosen.plane)),
        "extended_fit": ("Appendix A", 1, extended_fit),
    }
    names = [_INDEX, *(f"{name}.{suffix}" for name in stages for suffix in _SUFFIXES)]
    check_folder(folder, names)
    total, done = sum(weight for _, weight, _ in stages.values()), 0

    def advance(start: int, weight: int, share: float) -> None:
        progress((start + weight * share) / total)

    findings, tables, sections = {}, {}, []
    for name, (source, weight, make) in stages.items():
        exhibit = make(partial(advance, done, weight))
        done += weight
        png, pdf = exhibit.picture.render_as("png", "pdf")
        write_csv(folder / f"{name}.csv", exhibit.rows)
        write_bytes(folder / f"{name}.png", png)
        write_bytes(folder / f"{name}.pdf", pdf)
        findings[name], tables[name] = exhibit.finding, exhibit.rows
        sections.append(_section(name, source, exhibit, png))
    extent = ", on a few small grids only" if quick else ""
    index = page(
        "QAFE², reproduced",
        f"Section 5 and appendix A of Wang, Ortiz and Cirak, arXiv:2604.06130{extent}",
        tag("p", _INTRODUCTION),
        *sections,
        caption(f"Made with {version_line()}."),
    )
    write_text(folder / _INDEX, index)
    return findings, tables, tuple(folder / name for name in names)


def _section(name: str, source: str, exhibit: Exhibit, png: bytes) -> Html:
    links: list[str] = []
    for suffix in _SUFFIXES:
        links += [" · ", tag("a", suffix.upper(), href=f"{name}.{suffix}")]
    return section(
        exhibit.title,
        tag("p", exhibit.finding),
        image(png, exhibit.title),
        caption(exhibit.caption),
        caption(source, *links),
    )
