"""The package stays easy to find one's way in. import-linter checks the layers."""

import graphlib

import grimp

from tests.support import ROOT


def test_no_import_cycle():
    graph = grimp.build_graph("gridlab", cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    assert len(list(graphlib.TopologicalSorter(imports).static_order())) == len(imports)


def test_folders_stay_small():
    for package in (ROOT / "gridlab").rglob("__init__.py"):
        most = 6 if package.parent == ROOT / "gridlab" else 12
        assert len(list(package.parent.glob("*.py"))) <= most, package.parent
