"""The tutorials run as written, and the manual builds as a site."""

import re
import subprocess
import sys

import pytest
from helpers import ROOT
from pages import notebooks, python_reference, reference, tutorials

# What each must print: a pattern for a number, the truth of its demo, and how near it must come.
ANSWERS = {
    "site": (r"Vs30 is (\d+) m/s", 295, 15),
    "station": (r"The Moho is ([\d.]+) ±", 37, 1),
    "network": (r"vp3 +km/s +([\d.]+)", 6.1, 0.06),
    "curve": (r"Moho: \d+ to (\d+) km", 43, 15),
    "noise": (r"below the ground is [\d.]+ to ([\d.]+) km", 50, 10),
    "map": (r"below the ground is [\d.]+ to ([\d.]+) km", 48, 8),
}


@pytest.mark.slow
@pytest.mark.parametrize("page", tutorials.pages(), ids=lambda page: page.stem)
def test_a_tutorial_runs_in_an_empty_folder_and_finds_its_truth(page, tmp_path):
    followed = tutorials.follow(page, tmp_path)
    pattern, truth, tolerance = ANSWERS[page.stem]
    for text in (followed.text, page.read_text()):
        assert float(re.search(pattern, text)[1]) == pytest.approx(truth, abs=tolerance)
    assert followed.images and all((page.parent / name).exists() for name in followed.images)


@pytest.mark.slow
@pytest.mark.parametrize("path", notebooks.notebooks(), ids=lambda path: path.stem)
def test_a_notebook_runs_from_its_first_cell_to_its_last(path, tmp_path):
    followed, page = notebooks.follow(path, tmp_path), path.with_suffix(".md").read_text()
    pattern, truth = {"soil": ("Vs30 is", 307), "station": ("below the ground is", 37)}[path.stem]
    for text in (followed.text, page):
        low, high = re.search(rf"{pattern} .* within ([\d.]+) to ([\d.]+)", text).groups()
        assert float(low) < truth < float(high)
    code = re.compile(r"^```python\n.*?^```", re.M | re.S)
    assert code.findall(page) == code.findall(followed.text), "run scripts/manual notebooks"


def test_the_python_reference_is_that_of_the_docstrings():
    assert python_reference.text() == python_reference.PAGE.read_text(), "run scripts/manual"


def test_a_tutorials_outputs_are_replaced_and_a_failure_is_raised(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("```sh\necho new\n```\n\n```text\nold\n```\n\n```sh\necho unseen\n```\n")
    assert tutorials.follow(page, tmp_path).text == page.read_text().replace("old", "new")
    page.write_text("```python\n1 / 0\n```\n")
    with pytest.raises(RuntimeError, match="ZeroDivisionError"):
        tutorials.follow(page, tmp_path)


def test_the_reference_is_that_of_the_declared_options():
    """In a process of its own, where no test has added a command."""
    program = "from pages import reference; print(reference.text(), end='')"
    text = subprocess.check_output(
        [sys.executable, "-c", program], cwd=ROOT / "scripts", encoding="utf-8"
    )
    assert text == reference.PAGE.read_text(), "run scripts/manual"
    assert "`--error-floor" in text


def test_the_site_builds_with_no_warning_or_dead_link(tmp_path):
    command = [sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", tmp_path]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "Vs30" in (tmp_path / "tutorials/site.html").read_text()
