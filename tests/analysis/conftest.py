import numpy as np
import pytest

import rig


@pytest.fixture
def analyze(tmp_path):
    def analyze(header, *columns, **options):
        path = tmp_path / "recording.csv"
        np.savetxt(path, np.column_stack(columns), "%.14g", ",", header=header, comments="")
        return rig.analyze(path, **options)

    return analyze
