import pytest


@pytest.fixture
def saved(tmp_path):
    """Save text or bytes as a file: saved("a,b\\n1,2\\n")."""

    def save(content, name="table.csv", encoding="utf-8"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return save
