import pytest


@pytest.fixture
def write(tmp_path):
    """Save text or bytes under a name, and return the path."""

    def save(content, name="data.txt"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def contents():
    """Return the values and the labels of weights, as lists."""

    def lists(weights):
        labels = weights.labels and weights.labels.read(0, len(weights)).to_pylist()
        return weights.read(0, len(weights)).tolist(), labels

    return lists
