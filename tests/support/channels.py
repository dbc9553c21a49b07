"""A conda channel of our own, in a folder or served on loopback."""

import contextlib
import hashlib
import http.server
import json
import os
import tarfile
import threading
from functools import partial

from ffkv.freefem import condarc, install
from tests.support.processes import wrapper

PLACEHOLDER = "/opt/anaconda1anaconda2anaconda3"


def without_conda_settings(monkeypatch, home):
    for name in [name for name in os.environ if name.upper().startswith("CONDA") or name.upper().endswith("_PROXY")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("HOME", str(home))
    files = condarc._files
    monkeypatch.setattr(condarc, "_files", lambda: (path for path in files() if path.is_relative_to(home)))


def publish(channel, build, number, before=""):
    """Add a `freefem` that is a wrapper around the FreeFem++ in use."""
    package, noarch = channel.with_name(f"package-{build}"), channel / "noarch"
    wrapper(package / "bin" / "FreeFem++-nw", before=f"# {PLACEHOLDER}\n# {build}\n{before}")
    record = {"name": "freefem", "version": install.VERSION, "build": build, "build_number": number, "subdir": "noarch"}
    (package / "info").mkdir()
    (package / "info" / "index.json").write_text(json.dumps(record))
    path = {"_path": "bin/FreeFem++-nw", "path_type": "hardlink", "file_mode": "text"}
    paths = {"paths": [path | {"prefix_placeholder": PLACEHOLDER}], "paths_version": 1}
    (package / "info" / "paths.json").write_text(json.dumps(paths))
    noarch.mkdir(parents=True, exist_ok=True)
    archive, index = noarch / f"freefem-{install.VERSION}-{build}.tar.bz2", noarch / "repodata.json"
    with tarfile.open(archive, "w:bz2") as tar:
        for part in ("bin", "info"):
            tar.add(package / part, part)
    record |= {"depends": [], "sha256": hashlib.sha256(archive.read_bytes()).hexdigest()}
    packages = json.loads(index.read_text())["packages"] if index.exists() else {}
    index.write_text(json.dumps({"packages": packages | {archive.name: record}}))


@contextlib.contextmanager
def mirror(folder, fault):
    """Serves `folder`, and yields its address. `fault(path)` may say to "stall" or to "drop" a request."""
    closing = threading.Event()

    class Handler(http.server.SimpleHTTPRequestHandler):
        def send_head(self):
            if (what := fault(self.path)) == "stall":
                closing.wait()
            return None if what else super().send_head()

        def log_message(self, *_):
            pass

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=folder)) as server:
        threading.Thread(target=server.serve_forever, args=[0.05]).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            closing.set()
            server.shutdown()
