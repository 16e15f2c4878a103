import hashlib
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from gridlab.reproduction import datasets


@pytest.fixture
def mirror(monkeypatch):
    """A loopback server whose every file holds its own name."""
    asked = []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            self.send_response(200)
            self.end_headers()
            self.wfile.write(self.path.rpartition("/")[2].encode())

        def log_message(self, *arguments):
            pass

    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}", asked
        server.shutdown()


def test_fetches_each_pinned_file_once(cli, mirror, monkeypatch, tmp_path):
    url, asked = mirror
    served = {name: hashlib.sha256(name.encode()).hexdigest() for name in datasets.CHECKSUMS}
    monkeypatch.setattr(datasets, "CHECKSUMS", served)
    monkeypatch.setenv("GRIDLAB_CACHE", str(tmp_path))
    monkeypatch.delenv("GRIDLAB_DATA", raising=False)
    for _ in range(2):
        cli("data", "fetch", "--mirror", url)
    assert len(asked) == 8
    assert "/GraceYoon/SPRING/3d641a4b939b1b3cc042c064a05000aa48266af0/data/QMP.rda" in asked
    assert {path.name for path in datasets.data_folder(None).iterdir()} == set(served)


def test_a_wrong_checksum_keeps_nothing(cli, mirror, tmp_path):
    assert "SHA256" in cli("data", "fetch", "--mirror", mirror[0], "--out", "here", status=2).err
    assert not list((tmp_path / "here").iterdir())
