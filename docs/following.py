"""Follow a page of the manual as a reader would: save its files, and run its commands and programs.

`tests/test_docs.py` does that to check the pages, and `make_images.py` to draw their figures.
"""

import logging
import re
import shlex
import subprocess
import sys
from collections.abc import Callable
from contextlib import nullcontext, redirect_stdout
from pathlib import Path

from tausweep.services.cli import main

Words = list[str]


def blocks(page: Path) -> list[tuple[str, str]]:
    """Return the language and the text of each block of code."""
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M)


def commands(text: str) -> list[Words]:
    """Return the words of each command in a block, without its comments."""
    lines = (line.removeprefix("python3 bootstrap.py ") for line in text.splitlines())
    return [words for line in lines if (words := shlex.split(line, comments=True))]


def carry_out(words: Words) -> None:
    """Run a command of Python or of tausweep, and insist that it succeeds. Any other is passed over."""
    if words[:1] == ["python"]:
        subprocess.run([sys.executable, *words[1:]], check=True)
    elif words[:1] == ["tausweep"]:
        words, file = (words[:-2], words[-1]) if words[-2] == ">" else (words, None)
        with open(file, "w") if file else nullcontext(sys.stdout) as stream, redirect_stdout(stream):
            assert main(words[1:]) == 0, words
        logging.getLogger("tausweep").setLevel(logging.NOTSET)  # `--debug` is for one command only.


def without_a_cluster(words: Words) -> Words:
    """Return a command as it is, or no command if it needs a cluster."""
    return [] if "--address" in words else words


def follow(
    page: Path, adapt: Callable[[Words], Words] = without_a_cluster, names: dict | None = None
) -> None:
    """Follow a page in the working folder.

    A block whose first line is a comment such as `# areas.toml` is saved under that name. Each command is
    first given to `adapt`. The page's programs share their variables, which begin as `names`.
    """
    variables = dict(names or {})
    for language, text in blocks(page):
        if named := re.match(r"# (\w+\.(?:toml|py))\n", text):
            Path(named[1]).write_text(text, encoding="utf-8")
        elif language == "python":
            exec(text, variables)
        elif language == "sh":
            for words in commands(text):
                carry_out(adapt(words))
