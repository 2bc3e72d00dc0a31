import pytest


@pytest.fixture
def saved(tmp_path):
    """Writes text or bytes to a file of the given name, and returns its path."""

    def save(name, content):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return save
