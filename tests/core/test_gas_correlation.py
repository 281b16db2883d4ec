import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from petrogym import InputError, load_scenario
from petrogym.reservoirs.gas import z_factor as gas

# The Standing-Katz (1942) chart, as read by A. R. Reyes for the R package zFactor.
CHART = {
    1.4: {1.001: 0.874, 2.003: 0.764, 3.005: 0.707, 5.007: 0.760, 6.507: 0.865},
    1.5: {7.001: 0.925, 12.808: 1.334, 15.003: 1.492},
    2.0: {0.505: 0.982, 2.001: 0.947, 4.010: 0.939, 6.008: 0.986, 8.005: 1.059},
}


@pytest.mark.parametrize("temperature", CHART)
def test_z_meets_the_standing_katz_chart(temperature):
    pressure, z = np.array(list(CHART[temperature].items())).T
    assert gas.reduced_z_factor(pressure, temperature) == pytest.approx(z, rel=0.01)


def test_z_of_a_gas_is_the_charts_at_suttons_critical_point():
    # Gravity 0.7 has 663.3 psia and 377.6 °R.
    z = gas.z_factor(3.005 * 663.3 / 14.50377, 1.4 * 377.6 / 1.8 - 273.15, 0.7)
    assert z == pytest.approx(gas.reduced_z_factor(np.array(3.005), 1.4), rel=2e-4)


def test_bg_follows_the_gas_law():
    assert gas.bg_from_z(1.01325, 15, 1) == pytest.approx(1)
    assert gas.bg_from_z([101.325], 303.15, [0.9]) == pytest.approx([0.018])


@settings(derandomize=True, max_examples=25, deadline=None)
@given(st.floats(0.55, 1.68), st.floats(1.0501, 2.999), st.floats(0.05, 29.99))
def test_bg_falls_over_the_whole_range(gravity, temperature, pressure):
    bar, kelvin = gas.pseudo_critical(gravity)
    table = gas.gas_table(gravity, temperature * kelvin - 273.15, pressure * bar)
    assert (np.diff(table["pressure"]) > 0).all()
    assert (np.diff(table["bg"]) < 0).all()


@pytest.mark.parametrize(
    ("pressure", "temperature", "gravity", "words"),
    [
        (5000, 100, 0.6, "5000 bar"),
        ([100, np.nan], 100, 0.6, "nan bar"),
        (100, 373, 0.6, "373 °C"),
        (100, 0, 1.5, "at 0 °C"),
        (100, 100, 19, "gravity"),
    ],
)
def test_the_range_is_kept(pressure, temperature, gravity, words):
    with pytest.raises(InputError, match=words):
        gas.z_factor(pressure, temperature, gravity)


def test_the_built_in_table_has_the_critical_point_of_piper_mccain_and_corredor():
    j = 0.11582 + 0.70729 * 0.6 - 0.099397 * 0.6**2
    k = 3.8216 + 17.438 * 0.6 - 3.2191 * 0.6**2
    kelvin = k**2 / j / 1.8
    bar = k**2 / j**2 / 14.503774
    fluid = load_scenario("gas-one-tank").fluid
    pressure = np.array(fluid.pressure)
    z = gas.reduced_z_factor(pressure / bar, 373.15 / kelvin)
    assert gas.bg_from_z(pressure, 100, z) == pytest.approx(fluid.bg, rel=5e-5)
    by_sutton = gas.bg_from_z(pressure, 100, gas.z_factor(pressure, 100, 0.6))
    assert (fluid.bg / by_sutton).max() == pytest.approx(1.014, abs=5e-4)
