"""Model files: the stored format, and what is refused."""

import json
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from forecast_support import UDDS_MPS, forecasts
from support import FIXTURES

import predictors
from predictors.model_file import ModelError, read_model, write_model
from predictors.speed.learned import shipped_path

FORMAT_1 = FIXTURES / "models" / "bp-format-1.npz"
"""One hidden unit: k seconds ahead it adds k / 2 times the tanh of the last change."""


def saved(header=None, **changes):
    arrays = dict(np.load(FORMAT_1))
    text = json.dumps(json.loads(arrays["header"].tobytes()) | (header or {}))
    arrays |= {"header": np.frombuffer(text.encode(), np.uint8), **changes}
    np.savez("m.npz", **{name: own for name, own in arrays.items() if own is not None})
    return "m.npz"


def test_format_1_forecasts_as_worked_by_hand_also_after_numpy_has_saved_it():
    expected = 11 + np.arange(1, 11) / 2 * np.tanh(1)
    for path in (FORMAT_1, saved()):
        assert forecasts("bp", [10, 11], model=path)[-1] == pytest.approx(expected)


@pytest.mark.parametrize("name", ["markov", "rbf", "lstm", "fusion", "ensemble"])
def test_a_model_of_format_1_forecasts_as_it_did_when_it_was_released(name):
    folder = FIXTURES / "models" / "format-1"
    expected = json.loads((folder / "forecasts.json").read_text())[name]
    rows = forecasts(name, UDDS_MPS[:200], model=folder / f"{name}.npz")
    assert rows[-1] == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(
    ("header", "changes", "message"),
    [
        ({"format": 2}, {}, "format 2.*upgrade"),
        ({"predictor": "lstm"}, {}, "is for 'lstm' on 'speed', not 'bp'"),
        ({"settings": {"quantity": "grade"}}, {}, "on 'grade', not 'bp' on 'speed'"),
        ({}, {"network.gain": None}, "no array network.gain"),
        ({}, {"network.gain": np.ones(6)}, r"shape \(6,\)"),
        ({}, {"network.gain": np.full(5, np.nan)}, "NaN"),
        ({}, {"network.gain": np.full(5, 1e300)}, "no training gives"),
        ({}, {"network.gain": np.array([print])}, "other than numbers"),
    ],
)
def test_a_model_that_does_not_fit_is_refused_by_name(header, changes, message):
    with pytest.raises(ModelError, match=rf"m\.npz.*{message}"):
        predictors.create("bp", model=saved(header, **changes))


def test_a_file_that_unpacks_to_too_much_is_refused():
    with zipfile.ZipFile("m.npz", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("header.npy", bytes(65 * 2**20))
    with pytest.raises(ModelError, match="64 MB"):
        read_model("m.npz")


def test_damage_anywhere_is_refused_or_harmless():
    whole, sound = FORMAT_1.read_bytes(), forecasts("bp", [10, 11], model=FORMAT_1)
    refused = 0
    for place in range(0, len(whole), 7):
        flipped = whole[:place] + bytes([whole[place] ^ 0x55]) + whole[place + 1 :]
        for content in (whole[:place], flipped):
            Path("m.npz").write_bytes(content)
            try:
                assert (forecasts("bp", [10, 11], model="m.npz") == sound).all()
            except ModelError:
                refused += 1
    assert refused > len(whole) / 7


def test_a_chain_that_leads_off_its_grid_is_refused():
    model = read_model(shipped_path("markov", "speed"))
    transitions = model.arrays["chain.transitions"].copy()
    transitions[0, 2] = 121
    write_model(replace(model, arrays={**model.arrays, "chain.transitions": transitions}), "m.npz")
    with pytest.raises(ModelError, match="off the grid"):
        predictors.create("markov", model="m.npz")
