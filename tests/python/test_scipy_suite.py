"""SciPy's own tests of svds, run on ours.

Complex matrices are refused by name. Such a case is skipped at the call that has one, so all that it checks before then
still counts.
"""

import pytest
import tsvd

suite = pytest.importorskip("scipy.sparse.linalg._eigen.tests.test_svds")
EXCLUDED = "complex matrices are not supported"


def svds(*args, **options):
    try:
        return tsvd.svds(*args, **options)
    except ValueError as error:
        if str(error).startswith(EXCLUDED):
            pytest.skip(str(error))
        raise


@pytest.fixture(autouse=True)
def ours(monkeypatch):
    monkeypatch.setattr(suite, "svds", svds)


class TestOurs(suite.SVDSCommonTests):
    def setup_method(self):
        self.solver = "arpack"
