import hashlib
import json
import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from core.errors import InputError
from core.forecast import model_file
from core.forecast.methods import make_forecaster
from core.forecast.model import Model
from tests.core.forecast.fleets import homes, model, windows


def sealed(header, values=b"", version=1):
    """A file built by the documented layout, with a valid checksum."""
    text = header if isinstance(header, bytes) else json.dumps(header).encode()
    body = b"SHAPECAST MODEL\n" + struct.pack("<II", version, len(text)) + text + values
    return body + hashlib.sha256(body).digest()


def test_a_saved_model_is_the_same_model(tmp_path):
    model().save(tmp_path / "model")
    loaded = Model.load(tmp_path / "model")
    assert loaded.to_bytes() == model().to_bytes()
    assert loaded.model_id == model().model_id == model().to_bytes()[-32:][:4].hex()
    given = windows(homes(3, 56), model())
    before, after = (make_forecaster("blend", m).forecast(given) for m in (model(), loaded))
    np.testing.assert_array_equal(before.quantiles, after.quantiles)


def test_format_1_keeps_its_meaning():
    """Users' stored models depend on every input of the network staying as it is."""
    shapes = {
        "prototypes": [2, 3, 12],
        "frequencies": [2, 2, 3],
        "hourly_range": [2, 70],
        "daily_range": [2, 44],
        "hourly_weights": [1, 70, 8],
        "daily_weights": [1, 44, 8],
        "hour_biases": [1, 24, 8],
        "hidden_weights": [1, 8, 4],
        "hidden_biases": [1, 4],
        "output_weights": [1, 4, 4],
        "output_biases": [1, 4],
        "direct_weights": [1, 70, 4],
    }

    def waves(*shape):
        return np.sin(np.arange(np.prod(shape)) ** 2.0).reshape(shape)

    arrays = {name: waves(*shape) / 8 for name, shape in shapes.items()}
    arrays["prototypes"] = (1.2 + waves(2, 3, 12)) / 14
    arrays["frequencies"][:] = 1 / 3
    arrays["hourly_range"][:] = arrays["daily_range"][:] = 9
    arrays["hourly_range"][0] = arrays["daily_range"][0] = -9
    header = {"settings": {"smoothing": 0.0, "trained_days": 56}, "arrays": list(shapes.items())}
    stored = Model.from_bytes(
        sealed(header, b"".join(a.astype("<f4").data for a in arrays.values()))
    )
    curves = make_forecaster("blend", stored).forecast(windows(2 + waves(1, 56, 24), stored, 2))
    found = [
        *curves.kwh[0, :, ::8].flat,
        *curves.quantiles[0, 0, :, 18],
        *curves.shape_kwh[0, 0, ::8],
    ]
    released = [2.009, 1.829, 1.965, 2.118, 1.832, 2.069, 1.138, 2.316, 3.422, 2.074, 1.776, 1.541]
    assert found == pytest.approx(released, abs=2e-3)


@given(st.data())
def test_any_changed_byte_or_cut_is_refused(data):
    content = bytearray(model().to_bytes())
    place = data.draw(st.integers(0, 600) | st.integers(0, len(content) - 1))
    with pytest.raises(InputError):
        Model.from_bytes(bytes(content[:place]))
    content[place] ^= data.draw(st.integers(1, 255))
    with pytest.raises(InputError):
        Model.from_bytes(bytes(content))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        pytest.param(b"meter_id,timestamp,kwh\n", "not a Shapecast model", id="a CSV file"),
        pytest.param(sealed({}, version=2), "format 2, newer", id="newer"),
        pytest.param(sealed({}, bytes(900_000)), "limit of 900,000", id="too large"),
        pytest.param(sealed(b"[" * 100_000), "header cannot be read", id="deep"),
        pytest.param(sealed({"settings": {}, "arrays": []}), "lacks 'prototypes'", id="empty"),
        pytest.param(sealed({"settings": {}, "arrays": [["a", [2**70]]]}), "shape", id="huge"),
        pytest.param(sealed({"settings": {}, "arrays": []}, bytes(4)), "not match", id="spare"),
    ],
)
def test_other_files_are_refused_by_name(tmp_path, content, message):
    (tmp_path / "bad").write_bytes(content)
    with pytest.raises(InputError, match=f"bad: .*{message}"):
        Model.load(tmp_path / "bad")


def test_a_sealed_model_whose_parts_do_not_fit_is_refused():
    settings, arrays = model_file.unpack(model().to_bytes())
    faults = [({**settings, name: value}, arrays) for name in settings for value in ("1", -1, None)]
    for name, array in arrays.items():
        for broken in (array[..., 1:], array.ravel(), array * np.nan, array + np.float32(1e30)):
            faults.append((settings, {**arrays, name: broken}))
    for fault in faults:
        with pytest.raises(InputError, match="damaged"):
            Model.from_bytes(model_file.pack(*fault))
