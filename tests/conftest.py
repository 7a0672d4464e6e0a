"""What holds for every test."""

import fcntl
import os
import tempfile
from pathlib import Path

import pytest

from tests.support.cli import IS_SANITIZED


def pytest_collection_modifyitems(items):
    """A build with sanitizers gets only the tests that are marked with also_sanitized."""
    if IS_SANITIZED:
        items[:] = [item for item in items if any(
            hasattr(owner, "is_in_sanitized_set") for owner in (item.function, item.cls))]


@pytest.fixture(scope="session", autouse=True)
def sanitizer_reports():
    """A sanitizer's report fails the run, whichever test or process it came from."""
    with tempfile.TemporaryDirectory() as folder:
        os.chmod(folder, 0o777)  # some tests run as another user
        # Beside ASan, gcc's UBSan writes only to stderr. So it aborts, and ASan logs the abort.
        os.environ["ASAN_OPTIONS"] = (f"log_path={folder}/asan:verify_asan_link_order=0:"
                                      "handle_abort=1")
        os.environ["UBSAN_OPTIONS"] = f"log_path={folder}/ubsan:abort_on_error=1"
        yield
        reports = [path.read_text(errors="replace") for path in Path(folder).iterdir()]
        assert not reports, "\n".join(reports)


@pytest.fixture(autouse=True)
def share_the_machine(request):
    """A test that is marked with runs_alone waits for the others, and they for it."""
    is_alone = getattr(request.function, "runs_alone", False)
    with open(__file__) as running, open(Path(__file__).with_name("__init__.py")) as queue:
        fcntl.flock(queue, fcntl.LOCK_EX)
        fcntl.flock(running, fcntl.LOCK_EX if is_alone else fcntl.LOCK_SH)
        fcntl.flock(queue, fcntl.LOCK_UN)
        yield
