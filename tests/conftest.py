import os
import signal

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

# A shell's background job ignores Ctrl-C, and the commands under test would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session", autouse=True)
def _private_cache(tmp_path_factory):
    """Keeps the tests out of the user's cache."""
    os.environ.setdefault("DYNA_CACHE_DIR", str(tmp_path_factory.mktemp("cache")))


@pytest.fixture(params=["python", "native"])
def backend(request):
    return request.param


@pytest.fixture
def written(tmp_path):
    def write(extension, text):
        path = tmp_path / f"grammar.{extension}"
        path.write_text(text, encoding="utf-8")
        return path

    return write
