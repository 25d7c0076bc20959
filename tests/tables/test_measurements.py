import numpy as np
import pytest

from msamt_dist.errors import InputError
from msamt_dist.sheets.measurements import read_measurements

LAB = "Zugversuch;Probe 3\nDatum;1.3.\n\nZeit;Weg;Kraft (kN);Bemerkung\ns;mm;;\n0;0,5;1.200,5;ok\n1;1,25;;\n;;;Ende\n"


def test_named_columns_with_titles_units_decimal_commas_and_gaps(tmp_path):
    (path := tmp_path / "test.csv").write_text(LAB, "cp1252")
    found = read_measurements(path, ["weg", "Kraft"])
    assert (found.lines, found.units) == ([6, 7], {"weg": "mm", "Kraft": "kN"})
    np.testing.assert_equal(found.columns, {"weg": [0.5, 1.25], "Kraft": [1200.5, np.nan]})
    with pytest.raises(InputError, match="line 4: there is no column `Zeot`; did you mean `Zeit`"):
        read_measurements(path, ["Weg", "Zeot"])
