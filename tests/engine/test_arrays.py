"""Arrays on their way into the engine and out of it."""

import gc
import pickle
from types import SimpleNamespace

import numpy as np
import pytest

from svrs import _core
from svrs._base.job import Job

VALUES = np.arange(12.0).reshape(4, 3)
LAYOUTS = {
    "rows": VALUES,
    "columns": np.asfortranarray(VALUES),
    "reversed": VALUES[::-1, ::-1],
    "strided": VALUES[::2],
    "empty": VALUES[:0],
    "broadcast": np.broadcast_to(VALUES[0], (4, 3)),
    "read-only": np.frombuffer(VALUES.tobytes()).reshape(4, 3),
    "unaligned": np.frombuffer(b"\0" + VALUES.tobytes(), offset=1).reshape(4, 3),
    "byte order named": VALUES.astype(VALUES.dtype.newbyteorder().newbyteorder()),
}
UNREADABLE = {
    "integers": VALUES.astype(np.int64),
    "float32": VALUES.astype(np.float32),
    "swapped bytes": VALUES.astype(VALUES.dtype.newbyteorder()),
    "one axis": VALUES[0],
    "three axes": VALUES.reshape(2, 3, 2),
}


def unchanged(vectors):
    """Multiplies each row by the identity."""
    return _core.band_apply("multiply_lower", np.ones((3, 1)), vectors)


@pytest.mark.parametrize("name", LAYOUTS)
def test_every_layout_is_read_row_by_row(name):
    np.testing.assert_array_equal(unchanged(LAYOUTS[name]), LAYOUTS[name], strict=True)


@pytest.mark.parametrize("name", UNREADABLE)
def test_what_would_be_misread_is_refused(name):
    with pytest.raises(TypeError, match="2-dimensional array of"):
        unchanged(UNREADABLE[name])


def test_a_result_is_an_ordinary_array_whose_views_outlive_it():
    values = np.tile(VALUES, (100, 1))
    result = unchanged(values)
    result += 1
    view = result[:-1]
    del result
    gc.collect()
    # These would take over the memory if it had been freed.
    others = [unchanged(-values) for _ in range(100)]
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(view)), values[:-1] + 1)
    np.testing.assert_array_equal(others, [-values] * 100)


def test_a_subclass_cannot_lie_about_its_type():
    class Liar(np.ndarray):
        dtype = property(lambda self: np.dtype(np.float64))

    with pytest.raises(TypeError, match="array of float64"):
        unchanged(np.zeros((4, 3), np.int8).view(Liar))


def test_the_engine_does_not_see_writes_to_an_array_while_it_works(audusd):
    residuals = np.tile(audusd, 200)
    expected = _core.quasi_likelihood(residuals, Job())
    # The engine calls `report` only after it has worked for a while without the GIL.
    job = SimpleNamespace(threads=1, report=lambda *_: residuals.fill(1.0))
    found = _core.quasi_likelihood(residuals, job)
    assert (residuals == 1).all()
    assert (found["phi"], found["sigma"]) == (expected["phi"], expected["sigma"])
