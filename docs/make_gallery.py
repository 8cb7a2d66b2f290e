"""Writes docs/guide/gallery.md and its figures. Run it by ``nox -s gallery``."""

import io
import re
from pathlib import Path

from PIL import Image

from tests.equations import FOLDER, GALLERY, PRINTED, SOURCES, equation
from verification import plot
from verification.reporting.sections.equation import within

PAGE = Path(__file__).parent / "guide" / "gallery.md"
FIGURES = PAGE.with_suffix("")
KNOWN = GALLERY | PRINTED
DPI, MOST_BYTES = 64, 60_000

OPENING = """\
# A gallery of equations

Each model is a file in [`examples/equations/`](../../examples/equations), solved from its statement
alone. No known value comes from that solver. To solve one, or to check its scheme:

```text
hjbqvi solve --equation examples/equations/default.py:equation --tol 1e-5
hjbqvi verify --equation examples/equations/default.py:equation
```

The formulas are what an `Equation` shows in a notebook, and the figures are those of
[`plot`](../reference/results.md#figures). A finite domain is drawn whole, so the effect of an
approximate boundary condition shows near its boundary, as in Merton's portfolio.
`nox -s gallery` writes this page.

| Model | `tol` | Computed | Known | Source of the known value |
|---|---|---|---|---|
"""

# The fence is "py", since the tests run each "python" block of the docs.
SECTION = """
## {title}

{description}

```math
{latex}
```

<details><summary>The statement, <code>{name}.py</code></summary>

```py
{statement}```

</details>

![{title}: its solution](gallery/{name}.png)

Computed: **{computed}**. Known: **{known}** ({source}).
"""


def parts_of(name: str) -> tuple[str, str]:
    """An example's docstring, and the code after it."""
    _, description, code = (FOLDER / f"{name}.py").read_text("utf-8").split('"""', 2)
    return description.strip(), code.lstrip()


def shown(number: str) -> str:
    return re.sub(r"e-0?", "e-", re.sub("^-", "−", number))


def draw(found, path: Path) -> None:
    plot(found).savefig(stream := io.BytesIO(), dpi=DPI)
    image = Image.open(stream).convert("RGB")
    image.save(path, optimize=True)
    if path.stat().st_size > MOST_BYTES:  # a palette is smaller, but shows bands in a map
        image.quantize(256, Image.Quantize.MAXCOVERAGE).save(path, optimize=True)


def entry(name: str) -> tuple[str, str]:
    """Its row of the table, and its section."""
    stated, known, source = equation(name), KNOWN[name], SOURCES[name]
    found = stated.solve(known.tol)
    if not (found.reached and abs(found.value - known.value) <= found.error + known.doubt):
        raise SystemExit(f"{name} gives {found}, and its known value is {known.value}")
    draw(found, FIGURES / f"{name}.png")
    print(name, found, flush=True)
    title = stated.name[0].upper() + stated.name[1:]
    anchor = re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-")
    computed, value = shown(within(found.value, found.error)), shown(f"{known.value:.10g}")
    cells = f"[{title}](#{anchor})", shown(f"{known.tol:.2g}"), computed, value, source
    description, statement = parts_of(name)
    section = SECTION.format(
        name=name,
        title=title,
        description=description,
        latex=stated._repr_latex_().strip("$").removeprefix("\\displaystyle "),
        statement=statement,
        computed=computed,
        known=value,
        source=source,
    )
    return f"| {' | '.join(cells)} |\n", section


if __name__ == "__main__":
    FIGURES.mkdir(exist_ok=True)
    rows, sections = zip(*map(entry, SOURCES), strict=True)
    PAGE.write_text("".join([OPENING, *rows, *sections]), "utf-8")
