"""Draw the gallery: `python docs/figures/gallery.py [CASE...]`.

It rewrites docs/gallery.md from the cases' docstrings. It draws the cases that are named, and any
that have no picture yet.
"""

import ast
import io
import sys
import warnings
from pathlib import Path

from PIL import Image

import bedsim

FIGURES = Path(__file__).parent
CASES = sorted((FIGURES.parents[1] / "cases").glob("[!_]*.py"))
DOTS_PER_INCH, COLOURS = 80, 256
"""Enough to read the labels, at a few tens of kilobytes for each picture."""
HEAD = """# Gallery

This page shows each shipped case with its default parameters, as `python -m bedsim CASE --plot`
draws it. [Choosing a model](models.md) says when to use each. To edit one, make a copy with
`python -m bedsim new my_bed.py --from CASE`.

The top panel of a picture is a map of the temperature over half of the tube, with the axis at the
bottom, the wall at the top, and the feed entering from the left. In a steady case, the next row has
radial profiles at several depths, and the temperatures along the tube. "Mean cup" is the mean over
the cross-section, weighted by the flow. Further panels show what is particular to the case, such as
its velocity profile or its conversion, and the small print gives the conditions.
"""


def picture(case):
    return FIGURES / "gallery" / f"{case.stem}.png"


def draw(case):
    with warnings.catch_warnings(action="ignore", category=bedsim.BedsimWarning):
        figure = bedsim.run(case).plot()
    figure.savefig(drawn := io.BytesIO(), dpi=DOTS_PER_INCH)
    picture(case).parent.mkdir(exist_ok=True)
    small = Image.open(drawn).convert("RGB").quantize(COLOURS, Image.Quantize.MAXCOVERAGE)
    small.save(picture(case), optimize=True)


def entry(case):
    summary = ast.get_docstring(ast.parse(case.read_text("utf-8"))).split("\n\n")[0]
    return (
        f"## `{case.stem}`\n\n{summary}\n[The case file](../cases/{case.name}).\n\n"
        f"![The plot of {case.stem}](figures/gallery/{case.stem}.png)\n"
    )


if __name__ == "__main__":
    for each in CASES:
        if each.stem in sys.argv[1:] or not picture(each).exists():
            draw(each)
    (FIGURES.parent / "gallery.md").write_text("\n".join([HEAD, *map(entry, CASES)]), "utf-8")
