"""If one of these fails, run ``nox -s gallery``."""

import re

from docs.make_gallery import FIGURES, KNOWN, MOST_BYTES, PAGE, parts_of, shown
from tests.equations import PRINTED, SOURCES


def test_each_section_has_the_words_the_statement_and_the_known_value_of_its_example():
    assert PRINTED.keys() <= SOURCES.keys()
    sections = PAGE.read_text("utf-8").split("\n## ")[1:]
    for name, section in zip(SOURCES, sections, strict=True):
        description, statement = parts_of(name)
        assert f"\n\n{description}\n\n" in section, name
        assert re.findall(r"(?ms)^```py\n(.*?)^```", section) == [statement], name
        assert f"Known: **{shown(f'{KNOWN[name].value:.10g}')}** ({SOURCES[name]})" in section


def test_each_example_has_one_small_figure():
    sizes = {path.stem: path.stat().st_size for path in FIGURES.iterdir()}
    assert sizes.keys() == SOURCES.keys() and max(sizes.values()) <= MOST_BYTES
