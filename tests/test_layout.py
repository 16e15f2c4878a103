"""The package stays easy to find one's way in. import-linter checks the layers."""

import graphlib

import gridlab
from tests.support import ROOT, not_under_wine

MODULES = sorted((ROOT / "gridlab").rglob("*.py"))


@not_under_wine
def test_no_import_cycle():
    import grimp

    graph = grimp.build_graph("gridlab", cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    assert len(list(graphlib.TopologicalSorter(imports).static_order())) == len(imports)


def test_no_module_hides_a_public_name_or_lies_three_folders_deep():
    paths = [path.relative_to(ROOT / "gridlab").with_suffix("").parts for path in MODULES]
    assert not {parts[0] for parts in paths} & set(gridlab.__all__)
    assert not [parts for parts in paths if len(parts) > 3]
