import numpy as np
import pytest
from numpy.testing import assert_allclose

G = np.array([[3.0, 0, 0], [4, 5, 0]])


@pytest.fixture
def reads(cli, tmp_path):
    def check(content, expected=G, *flags):
        (tmp_path / "input").write_bytes(content.encode() if isinstance(content, str) else content)
        expected = np.array(expected, dtype=float)
        for streamed in [(), ("--memory", "200M")]:
            found = cli.entries("input", min(expected.shape), *flags, *streamed)
            assert_allclose(found, expected, atol=1e-12 * abs(expected).max())

    return check


@pytest.fixture
def refuses(cli, tmp_path):
    def check(content, cause, *flags):
        (tmp_path / "input").write_bytes(content.encode() if isinstance(content, str) else content)
        message = cli.refusal("input", "-k", 1, *flags)
        assert cause in message
        return message

    return check
