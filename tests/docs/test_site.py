"""What the site is made from. `.ci/run` builds the site itself."""

from pathlib import Path

import pytest

from bedsim.model.casefile.loading import shipped_cases
from docs.extensions import navigation
from docs.figures import validation

DOCS = Path(__file__).parents[2] / "docs"


def test_a_page_that_the_index_forgets_is_still_in_the_navigation():
    index = "# Title\n\n## Start\n\n[A](a.md), [B](books/b.ipynb)\n\n## Again\n\n[A](a.md)\n"
    pages = ["index", "a", "books/b", "new", "api/bedsim.closures", "api/bedsim.closures.wall"]
    assert navigation.groups(index, pages) == {
        "Start": ["a", "books/b"],
        "More": ["new"],
        "API reference": ["api/bedsim.closures"],
    }


def test_the_gallery_shows_every_case():
    gallery = (DOCS / "gallery.md").read_text("utf-8")
    missing = [name for name in shipped_cases() if f"gallery/{name}.png" not in gallery]
    assert not missing, f"Run python docs/figures/gallery.py to add {missing}."


@pytest.mark.slow
def test_the_table_against_borkinks_measurements_is_current():
    page = validation.PAGE.read_text("utf-8")
    revised = validation.revised(page, "borkink", validation.borkink())
    assert revised == page, "Run python docs/figures/validation.py . borkink"


def test_a_data_set_rewrites_its_own_miss_and_tables_alone():
    page = "| [Ash](#a) | old |\n| [Elm](#e) | old |\n\n<!-- elm -->\n\n| a |\n| b |\n\nText.\n"
    evidence = validation.Evidence("new", ["| c |"], None)
    assert validation.revised(page, "elm", evidence) == (
        "| [Ash](#a) | old |\n| [Elm](#e) | new |\n\n<!-- elm -->\n\n| c |\n\nText.\n"
    )
    with pytest.raises(ValueError, match="<!-- ash -->"):
        validation.revised(page, "ash", evidence)


@pytest.mark.parametrize(
    ("text", "subscripts"),
    [
        ("α_w and λ_g(T_in − T_w), Nu_w", ["w", "g", "in", "w", "w"]),
        ("o_xylene, one_region, r_over_R, wall_T_in", []),
    ],
)
def test_symbols_get_subscripts_and_names_do_not(text, subscripts):
    pytest.importorskip("docutils")
    from docs.extensions.subscripts import SYMBOL

    assert [below for _, below in SYMBOL.findall(text)] == subscripts
