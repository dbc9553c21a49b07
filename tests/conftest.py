import os
import signal
import tempfile

import pytest

os.environ.setdefault("OMP_NUM_THREADS", "1")  # the tests run side by side

# A script's background job ignores SIGINT, and nohup SIGHUP. Children would inherit that, but not a handler.
for _number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
    signal.pthread_sigmask(signal.SIG_UNBLOCK, [_number])
    if signal.getsignal(_number) == signal.SIG_IGN:
        signal.signal(_number, lambda *_: None)


@pytest.fixture(scope="session", autouse=True)
def _scratch_files_go_with_the_session(tmp_path_factory):
    """Tests make FreeFem++ fail, and each failure keeps its script."""
    folder = str(tmp_path_factory.mktemp("tmp"))
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TMPDIR", folder)
        patch.setattr(tempfile, "tempdir", folder)
        yield
