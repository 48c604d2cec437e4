import mpmath
import numpy as np
import pytest

from eeopt.radio.closed_forms.lambert import rate_snr, stationary_snr


@mpmath.workdps(120)
def test_stationary_snr_against_mpmath():
    xs = np.logspace(-40, 60, 600)
    exact = [float(mpmath.expm1(1 + mpmath.lambertw((mpmath.mpf(x) - 1) / mpmath.e))) for x in xs]
    assert stationary_snr(xs) == pytest.approx(exact, rel=2e-11, abs=0)


@mpmath.workdps(120)
def test_rate_snr_against_mpmath():
    ys = 1 + np.logspace(-15, 60, 600)
    inverses = [1 / mpmath.mpf(y) for y in ys]
    exact = [
        float(mpmath.expm1(-t - mpmath.lambertw(-t * mpmath.exp(-t), -1).real)) for t in inverses
    ]
    assert rate_snr(ys) == pytest.approx(exact, rel=2e-12, abs=0)


def test_the_branch_point_itself():
    assert (stationary_snr(0.0), rate_snr(1.0), rate_snr(0.5)) == (0, 0, 0)
