"""Rules that hold for the whole source: how it imports, who writes files, and what it advises."""

import ast
import graphlib
import re
from functools import cache

import pytest
import typer
from helpers import ROOT

FOLDERS = {"gpuinv": "gpuinv", "cli": "gpuinv.cli", "kernels": "gpuinv.kernels"}
# It is the package's build step too, and so imports nothing of the package.
BUILDER = "gpuinv.kernels.build"
CHANGES_A_FOLDER = re.compile(
    r"(^|\.)(write_bytes|unlink|rmtree|rename|renames|rmdir|mkdir|makedirs|touch|tofile|memmap|"
    r"open_memmap|symlink_to|hardlink_to|chmod|mkstemp|mkdtemp|\w*TemporaryFile|TemporaryDirectory)$"
    r"|^(os\.(remove|replace|open|link|symlink)|shutil\.(copy\w*|move)|np\.save(txt|z\w*))$"
    r"|(?<!^writing)\.write_text$"
)
# These write to a name or to a stream, and must be given a stream.
TAKES_A_TARGET = re.compile(r"^(np\.save|h5py\.File|h5netcdf\.File|netcdf_file)$|\.savefig$")
STREAM = re.compile(r"stream|image|BytesIO|reopen")


@cache
def modules():
    found = {}
    for folder, package in FOLDERS.items():
        for path in (ROOT / folder).rglob("*.py"):
            parts = path.relative_to(ROOT / folder).with_suffix("").parts
            name = ".".join([package, *parts]).removesuffix(".__init__")
            found[name] = ast.parse(path.read_text(encoding="utf-8"))
    return found


def imports_of(tree, names):
    """Those in functions and those for type checking count too."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names if alias.name in names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level
            for alias in node.names:
                inner = f"{node.module}.{alias.name}"
                yield from {inner if inner in names else node.module} & set(names)


def check_no_cycle(trees):
    graph = {name: set(imports_of(tree, trees)) for name, tree in trees.items()}
    graphlib.TopologicalSorter(graph).prepare()


def test_no_two_files_import_each_other():
    check_no_cycle(modules())
    sources = {"a": "def f():\n import b", "b": "if TYPE_CHECKING:\n from a import f"}
    with pytest.raises(graphlib.CycleError):
        check_no_cycle({name: ast.parse(text) for name, text in sources.items()})


def writes_of(tree):
    for call in ast.walk(tree):
        if not isinstance(call, ast.Call):
            continue
        name = ast.unparse(call.func)
        given = [*call.args, *(each.value for each in call.keywords if each.arg == "mode")]
        texts = [str(each.value) for each in given if isinstance(each, ast.Constant)]
        has_write_mode = any(re.fullmatch(r"[rbt]*[wax+][bt+]*", text) for text in texts)
        to_a_name = given and not STREAM.search(ast.unparse(given[0]))
        if (
            CHANGES_A_FOLDER.search(name)
            or (name.split(".")[-1] == "open" and has_write_mode)
            or (TAKES_A_TARGET.search(name) and to_a_name and (has_write_mode or "save" in name))
        ):
            yield f"line {call.lineno}: {name}"


def test_only_one_module_writes_renames_or_removes_files():
    found = {name: list(writes_of(tree)) for name, tree in modules().items()}
    assert {name for name in found if found[name]} == {"gpuinv.common.files", BUILDER}, found


@pytest.mark.parametrize(
    "line",
    [
        "open(path, 'w')",
        "path.open(mode='ab')",
        "path.write_text('')",
        "os.replace(a, b)",
        "shutil.rmtree(a)",
        "h5py.File(path, 'r+')",
        "figure.savefig(path)",
        "np.savetxt(path, rows)",
    ],
)
def test_that_check_knows_a_write(line):
    assert list(writes_of(ast.parse(line)))


def test_no_text_names_an_option_or_a_command_that_does_not_exist(run):
    commands = typer.main.get_command(run.app).commands
    parameters = [each for command in commands.values() for each in command.params]
    flags = {flag for each in parameters for flag in each.opts + each.secondary_opts}
    for name, tree in modules().items():
        texts = [str(node.value) for node in ast.walk(tree) if isinstance(node, ast.Constant)]
        text = "\n".join(texts) * (name != BUILDER)
        named = set(re.findall(r"(?<![\w-])--[a-z][\w-]*[a-z0-9](?![\w-])", text))
        assert named <= flags | {"--help", "--version"}, name
        assert set(re.findall(r"`gpuinv ([a-z]+)", text)) <= set(commands), name
