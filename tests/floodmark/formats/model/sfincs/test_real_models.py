import pytest

from floodmark.formats.model import read_model


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "cells", "note"),
    [
        ("hydromt_test", 2305, "in 'm', which SFINCS reads as mm/h"),
        ("hydromt_compound", 20359, "viscosity"),
        ("hydromt_riverine", 184262, ""),
        ("floodadapt_charleston", 119864, "'zsmaxfile' does nothing"),
    ],
)
def test_models_that_others_wrote_open_unchanged(data, name, cells, note):
    model = read_model(data / "sfincs_models" / name)
    assert model.active_cells == cells
    assert note in " ".join(model.notes)
