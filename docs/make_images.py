"""Follow the tutorials in a temporary folder, and keep the figures that they show in `docs/images`.

    python docs/make_images.py [PAGE.md ...]

A tutorial saves a figure as `figures/NAME`, and shows it as `images/NAME.png`.
"""

import re
import sys
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory

from PIL import Image

from following import Words, follow, without_a_cluster

DOCS = Path(__file__).resolve().parent
TUTORIALS = sorted(DOCS.glob("tutorial*.md"))
MOST_PIXELS, COLOURS = (760, 460), 128
"""An image is shrunk to this size and to this many colours, to keep the repository small."""


def images_of(page: Path) -> list[str]:
    """Return the names of the figures that a page shows."""
    return re.findall(r"\]\(images/([\w-]+)\.png\)", page.read_text(encoding="utf-8"))


def as_png(words: Words) -> Words:
    """Have a command that saves figures save them as PNG files."""
    return [*words, "--format", "png"] if "--figures" in words else without_a_cluster(words)


def make_images(page: Path) -> None:
    with TemporaryDirectory() as folder, chdir(folder):
        Path("examples").symlink_to(DOCS.parent / "examples")
        follow(page, as_png)
        for name in images_of(page):
            image = Image.open(f"figures/{name}.png").convert("RGB")
            image.thumbnail(MOST_PIXELS, Image.Resampling.LANCZOS)
            image.quantize(COLOURS, Image.Quantize.MAXCOVERAGE).save(
                DOCS / f"images/{name}.png", optimize=True
            )


if __name__ == "__main__":
    for page in [Path(each).resolve() for each in sys.argv[1:]] or TUTORIALS:
        make_images(page)
