"""Runs a tutorial in an empty folder, as a user would, and puts what came out into its page.

A `text` block right after an `sh` or `python` block holds its output. An image whose title is a
path shows the file that the commands made there.
"""

import io
import os
import re
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

from PIL import Image

FOLDER = Path(__file__).parents[2] / "docs" / "tutorials"
BLOCK = re.compile(
    r"^```(?P<language>sh|python)\n(?P<code>.*?)^```\n(?P<output>\n```text\n.*?^```\n)?",
    re.MULTILINE | re.DOTALL,
)
IMAGE = re.compile(r'!\[[^]]*\]\((?P<target>\S+) "(?P<source>[^"]+)"\)')
# In pixels: sharp on a page, and small in the repository.
WIDTH = 800
INTERPRETERS = {"sh": ["bash", "-euc"], "python": [sys.executable, "-c"]}


@dataclass(frozen=True)
class Followed:
    text: str
    # By their paths from the page.
    images: dict[str, bytes]


def pages() -> list[Path]:
    return sorted(FOLDER.glob("*.md"))


def follow(page: Path, folder: Path) -> Followed:
    """Raises RuntimeError if a block fails."""

    def with_output(block: re.Match[str]) -> str:
        printed = _run(block["language"], block["code"], folder)
        if not block["output"]:
            return block[0]
        return f"{block[0].removesuffix(block['output'])}\n```text\n{printed}\n```\n"

    text = BLOCK.sub(with_output, page.read_text("utf-8"))
    images = {found["target"]: small(folder / found["source"]) for found in IMAGE.finditer(text)}
    return Followed(text, images)


def _run(language: str, code: str, folder: Path) -> str:
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        [*INTERPRETERS[language], code],
        cwd=folder,
        env=os.environ | {"PATH": path, "PYTHONUNBUFFERED": "1"},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
    )
    if done.returncode:
        raise RuntimeError(f"{code}failed:\n{done.stdout}")
    return done.stdout.replace(f"{folder.resolve()}{os.sep}", "").strip("\n")


def small(source: Path | io.BytesIO) -> bytes:
    image = Image.open(source).convert("RGB")
    image.thumbnail((WIDTH, WIDTH), Image.Resampling.LANCZOS)
    stream = io.BytesIO()
    image.save(stream, "png", optimize=True)
    return stream.getvalue()


def main(names: list[str]) -> None:
    for page in [FOLDER / f"{name}.md" for name in names] or pages():
        print(f"Following {page.name}", file=sys.stderr)
        with tempfile.TemporaryDirectory() as folder:
            followed = follow(page, Path(folder))
        page.write_text(followed.text, "utf-8")
        for target, content in followed.images.items():
            (FOLDER / target).parent.mkdir(exist_ok=True)
            (FOLDER / target).write_bytes(content)


if __name__ == "__main__":
    main(sys.argv[1:])
