import sys
import weakref

from eeopt.support.inputs.printing import printing_aside


def test_the_stream_of_a_block_outlives_it():
    """`print` holds no reference to it, and crashed once a late thread had left its block."""
    with printing_aside():
        stream = weakref.ref(sys.stdout)
    assert stream() is not None and stream() is not sys.stdout
