"""The gallery in the docs is what the product prints, and it compiles."""

import gallery
import pytest
from tex import compiled, needs_tex

every_example = pytest.mark.parametrize("example", gallery.EXAMPLES, ids=lambda example: example.title)


@pytest.mark.slow_after_the_first
@every_example
def test_a_section_is_current(example):
    assert gallery.section(example) in gallery.PAGE.read_text(encoding="utf-8")


@pytest.mark.slow
def test_the_page_has_nothing_else():
    assert gallery.page() == gallery.PAGE.read_text(encoding="utf-8")


@needs_tex
@pytest.mark.slow
def test_the_gallery_fits_two_columns(tmp_path):
    assert compiled(tmp_path, gallery.article()) <= 4
