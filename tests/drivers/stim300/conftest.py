import pytest


@pytest.fixture(scope="session")
def captures(real_data):
    return {path.stem: path.read_bytes() for path in (real_data / "stim300").glob("*.bin")}
