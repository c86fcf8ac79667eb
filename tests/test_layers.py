"""A layer imports only those below it, and only the binding file knows Python."""

import ast

from support import ROOT

LAYERS = [
    {"_core", "_version"},
    {"_options", "_config", "_text", "_values", "_files", "_warnings"},
    {"_laws"},
    {"_inputs", "_results"},
    {"_engine"},
    {"_api", "_summary", "_summary_file", "datasets", "__init__"},
    {"_cli", "_tables", "_report", "_plots", "_figures", "_experiments", "_dask", "__main__"},
]
DEPTH = {name: depth for depth, names in enumerate(LAYERS) for name in names}
LAZY = {("_results", "_plots"), ("_results", "_report"), ("_api", "_dask")}


def imported(node):
    if isinstance(node, ast.ImportFrom):
        return [f"{node.module}.{alias.name}" for alias in node.names]
    return [alias.name for alias in node.names] if isinstance(node, ast.Import) else []


def test_imports_point_downwards():
    upward = set()
    for file in (ROOT / "wfair").rglob("*.py"):
        source = file.relative_to(ROOT / "wfair").parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(file.read_text())):
            for name in imported(node):
                package, target, *_ = [*name.split("."), "__init__"]
                if package == "wfair" and DEPTH.get(target, DEPTH["__init__"]) > DEPTH[source]:
                    assert node.col_offset > 0, f"{file} imports {name} eagerly"
                    upward.add((source, target))
    assert upward == LAZY


def test_only_the_binding_file_knows_python():
    files = [file for file in (ROOT / "csrc").rglob("*.?pp") if "pybind11" in file.read_text()]
    assert [file.name for file in files] == ["bindings.cpp"]
