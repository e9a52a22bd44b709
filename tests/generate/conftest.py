import pytest


@pytest.fixture
def written(tmp_path):
    def write(extension, text):
        path = tmp_path / f"grammar.{extension}"
        path.write_text(text, encoding="utf-8")
        return path

    return write
