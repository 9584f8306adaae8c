"""The architecture's rules about who imports whom, in Python and in Cython."""

import re
from collections import Counter
from graphlib import TopologicalSorter
from pathlib import Path

import pytest
from commands import ROOT

PACKAGE = ROOT / "mpidnc"
SOURCES = [path for suffix in ("py", "pyx", "pxd", "pxi") for path in PACKAGE.rglob(f"*.{suffix}")]

# The parts of a folder, from the top down. A part may import only those on later lines.
LAYERS = {
    "mpidnc": [
        {"__init__", "__main__"},
        {"cli"},
        {"api"},
        {"studies"},
        {"workflows"},
        {"simulation"},
        {"scenario", "planning"},
        {"engine", "readers"},
        {"solver", "storage"},
        {"clustering", "radio"},
        {"checks", "keywords", "parallel", "theory"},
        {"kernels"},
        {"arrays", "errors", "version"},
    ],
    "mpidnc.engine": [
        {"__init__"},
        {"driver"},
        {"system"},
        {"policy", "ports"},
        {"accuracy"},
        {"interface"},
        {"iterative"},
        {"direct"},
        {"analysis"},
        {"batch", "operator", "settings"},
    ],
}
FOLDERS = sorted(".".join(path.parent.relative_to(ROOT).parts) for path in PACKAGE.rglob("__init__.py"))

IMPORT = re.compile(r"^\s*(?:from ([\w.]+) c?import (\([^)]*\)|.*)|c?import ([\w.]+))", re.MULTILINE)


def imports():
    """Each import as the dotted names of its file and of what it imports, both split into words."""
    for path in SOURCES:
        importer = ["mpidnc", *path.relative_to(PACKAGE).with_suffix("").parts]
        for module, names, plain in IMPORT.findall(path.read_text()):
            for name in [plain] if plain else [f"{module}.{name}" for name in re.findall(r"\w+", names)]:
                yield importer, name.split(".")


def imports_between_parts_of(folder):
    prefix = folder.split(".")
    depth = len(prefix)
    return {
        (importer[depth], imported[depth])
        for importer, imported in imports()
        if importer[:depth] == imported[:depth] == prefix
        and len(imported) > depth
        and importer[depth] != imported[depth]
    }


def test_the_imports_of_cython_files_are_seen():
    assert (["mpidnc", "solver", "_forest"], ["mpidnc", "kernels", "_table", "Kernels"]) in list(imports())


@pytest.mark.parametrize("folder", LAYERS)
def test_imports_point_down(folder):
    depth = {part: number for number, layer in enumerate(LAYERS[folder]) for part in layer}
    edges = imports_between_parts_of(folder)
    assert edges
    assert [(part, used) for part, used in edges if depth[used] <= depth[part]] == []


@pytest.mark.parametrize("folder", FOLDERS)
def test_the_parts_of_a_folder_do_not_import_each_other_in_a_circle(folder):
    graph = TopologicalSorter()
    for part, used in imports_between_parts_of(folder):
        graph.add(part, used)
    graph.prepare()  # which raises CycleError, and names the circle


def test_no_job_imports_another():
    jobs = {path.parent.name for path in (PACKAGE / "workflows").glob("*/__init__.py")}
    assert {"detect", "generate"} <= jobs
    assert [edge for edge in imports_between_parts_of("mpidnc.workflows") if set(edge) <= jobs] == []


def test_only_parallel_imports_mpi4py():
    assert {importer[1] for importer, imported in imports() if imported[0] == "mpi4py"} == {"parallel"}


def test_only_the_driver_and_what_times_its_parts_reach_the_solvers():
    inside = {"system", "direct", "accuracy", "interface", "operator", "ports"}
    outsiders = {
        "/".join(importer[1:])
        for importer, imported in imports()
        if importer[1] != "engine" and imported[:2] == ["mpidnc", "engine"] and imported[2] in inside
    }
    assert outsiders == {"planning/calibration", "studies/paper/complexity"}


def test_no_two_classes_have_the_same_name():
    definitions = (path.read_text() for path in SOURCES if path.suffix in (".py", ".pyx"))
    names = Counter(name for text in definitions for name in re.findall(r"^(?:cdef )?class (\w+)", text, re.MULTILINE))
    assert len(names) > 100
    assert [name for name, count in names.items() if count > 1] == []


def test_the_tests_mirror_the_package():
    folders = {path.parent.relative_to(ROOT / "tests") for path in (ROOT / "tests").rglob("test_*.py")}
    assert [folder for folder in folders if not (PACKAGE / folder).is_dir()] == [Path("cluster")]
