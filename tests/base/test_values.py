import gc
import weakref

import numpy as np

from ffkv.base.values import describe


def test_a_description_holds_no_array_once_it_is_dropped():
    gc.disable()
    try:
        held = weakref.ref(describe((np.ones(3),), "value")[1]["value.0"])
        assert held() is None
    finally:
        gc.enable()
