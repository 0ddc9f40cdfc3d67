"""Runs each notebook in an empty folder, and writes it with its outputs as a page of the manual."""

import base64
import html
import io
import re
import tempfile
from pathlib import Path
from typing import Any

import nbformat
from nbclient import NotebookClient

from pages.tutorials import Followed, small

FOLDER = Path(__file__).parents[2] / "docs" / "notebooks"
# Python puts a file's path, and the line of code, round each warning.
WARNING = re.compile(r"^\S+:\d+: (\w*Warning: .*)\n.*\n", re.MULTILINE)


def notebooks() -> list[Path]:
    return sorted(FOLDER.glob("*.ipynb"))


def follow(path: Path, folder: Path) -> Followed:
    """Raises nbclient's CellExecutionError if a cell fails."""
    notebook = nbformat.read(path, as_version=4)
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": folder}}).execute()
    title, *cells = notebook.cells
    parts = [title.source, f"[Download this notebook]({path.name})."]
    images: dict[str, bytes] = {}
    for cell in cells:
        if cell.cell_type == "markdown":
            parts.append(cell.source)
            continue
        parts.append(f"```python\n{cell.source}\n```")
        # ArviZ announces its plans when it is imported.
        shown = (each for each in cell.outputs if "ArviZ" not in each.get("text", ""))
        parts += [_shown(output, path.stem, images) for output in shown]
    return Followed("\n\n".join(filter(None, parts)) + "\n", images)


def _shown(output: Any, stem: str, images: dict[str, bytes]) -> str:
    if output.output_type == "stream":
        text = WARNING.sub(r"\1\n", output.text.replace("\r", "")).strip("\n")
        return f"```text\n{text}\n```"
    markup = output.data.get("text/html", "")
    parts = [f"> {html.unescape(text)}" for text in re.findall("<b>(.*?)</b>", markup)]
    for caption, encoded in re.findall(r'alt="(.*?)" src="data:image/png;base64,(.*?)"', markup):
        name = f"{stem}-{len(images) + 1}.png"
        images[name] = small(io.BytesIO(base64.b64decode(encoded)))
        parts.append(f"![{html.unescape(caption)}]({name})")
    return "\n\n".join(parts)


if __name__ == "__main__":
    for notebook_path in notebooks():
        with tempfile.TemporaryDirectory() as empty:
            followed = follow(notebook_path, Path(empty))
        notebook_path.with_suffix(".md").write_text(followed.text, "utf-8")
        for image_name, content in followed.images.items():
            (FOLDER / image_name).write_bytes(content)
