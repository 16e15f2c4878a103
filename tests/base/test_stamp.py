import os
import shutil

from gridlab.base.jit.store import source_stamp
from tests.support import ROOT

KERNELS = "gridlab.inverse.bridge.exact"


def stamp_of_a_copy(folder, changed=None):
    shutil.copytree(ROOT / "gridlab", folder / "gridlab", ignore=lambda *_: ["__pycache__"])
    for path in folder.rglob("*.py"):
        os.utime(path, (0, 0))
    if changed:
        with open(folder / "gridlab" / changed, "a") as file:
            file.write("# changed\n")
    return source_stamp(KERNELS, folder)


def test_the_stamp_follows_the_content_of_what_a_kernel_imports(tmp_path):
    assert stamp_of_a_copy(tmp_path / "a") == source_stamp(KERNELS)
    assert stamp_of_a_copy(tmp_path / "b", "cli/main.py") == source_stamp(KERNELS)
    assert stamp_of_a_copy(tmp_path / "c", "inverse/bridge/normal.py") != source_stamp(KERNELS)
