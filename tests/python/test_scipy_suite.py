"""SciPy's own tests of svds, run on ours.

There are two exclusions, both features that tsvd refuses by name. A case is skipped at the call that asks for one,
so all that it checks before then still counts:
  - which='SM': tsvd finds the largest values only;
  - complex matrices: tsvd is real only.
"""

import pytest
import tsvd

suite = pytest.importorskip("scipy.sparse.linalg._eigen.tests.test_svds")
EXCLUDED = ("which='SM' is not supported", "complex matrices are not supported")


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
