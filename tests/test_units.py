"""A number that is typed with a unit gets its converted value, or no number at all."""

import re

import pytest

from amfisac import InputError, load_scene
from amfisac.cli import main
from test_files import FIXTURES

WORLD = (FIXTURES / "world-v1.toml").read_text()
SCENE = (FIXTURES / "scene-v1.toml").read_text()


def typed_in(tmp_path, key, value):
    """A stored scene or world, with the first of these keys given another value."""
    text = WORLD if f"\n{key} =" in WORLD else SCENE
    text, count = re.subn(rf"(?m)^{key} = .*", f"{key} = {value}", text, count=1)
    assert count == 1
    (tmp_path / "a.toml").write_text(text, encoding="utf-8")
    return tmp_path / "a.toml"


def refusal(tmp_path, key, value):
    with pytest.raises(InputError) as error:
        load_scene(typed_in(tmp_path, key, value))
    return str(error.value)


@pytest.mark.parametrize("form", ["{}", '"{}"', "{}  # a = 3 km"])
@pytest.mark.parametrize(
    ("key", "typed", "plain"),
    [
        ("speed_mps", "5 km/h", "1.38889"),
        ("speed_mps", "5 km / h", "1.38889"),
        ("speed_mps", "36 km per hour", "10"),
        ("speed_mps", "5 m/sec", "5"),
        ("speed_mps", "36KPH", "10"),
        ("speed_mps", "10 mph", "4.4704"),
        ("speed_mps", "10 knots", "5.14444"),
        ("speed_mps", "5 m/s", "5"),
        ("carrier_hz", "24 GHz", "24e9"),
        ("carrier_hz", "2.4G", "2.4e9"),
        ("carrier_hz", "1575.420001 mhz", "1.575420001e9"),
        ("slot_rate_hz", "1.6e1\u202fkHz", "16000"),
        ("sample_rate_hz", "80 MS/s", "80e6"),
        ("rotor_hz", "4200 rpm", "70"),
        ("blade_m", "15 cm", "0.15"),
        ("blade_m", ".002 km", "2"),
        ("turn_s", "500 ms", "0.5"),
        ("turn_s", "250 µs", "0.00025"),
        ("data_power_dbm", "200 mW", "23.0103"),
        ("data_power_dbm", "−7 dBW", "23"),
        ("data_power_w", "20 dBm", "0.1"),
        ("rcs_dbsm", "100 m²", "20"),
        ("antenna_gain_dbi", "3 dBd", "5.15"),
        ("noise_figure_db", "8 dB", "8"),
        ("phase_deg", "1 rad", "57.2958"),
    ],
)
def test_the_advice_is_the_converted_value(tmp_path, form, key, typed, plain):
    assert refusal(tmp_path, key, form.format(typed)).endswith(f": {key} = {plain}")


@pytest.mark.parametrize("form", ["{}", '"{}"'])
@pytest.mark.parametrize(
    ("key", "typed", "words"),
    [
        ("speed_mps", "5 km", "in m/s, and 'km' cannot be converted"),
        ("speed_mps", "5 ms", "'ms' cannot be converted"),
        ("carrier_hz", "5 m", "'m' cannot be converted"),
        ("carrier_hz", "5 MS/s", "'MS/s' cannot be converted"),
        ("delay_samples", "5 us", "in samples, and 'us' cannot be converted"),
        ("isolation_db", "70 dBm", "'dBm' cannot be converted"),
        ("data_power_dbm", "20 dB", "'dB' cannot be converted"),
        ("data_power_dbm", "0 W", "0 W has no value"),
        ("data_power_w", "1e9 dBm", "has no value"),
        ("n", "2 k", "takes no unit"),
        ("blade_m", "1,5 km", "use a point|must be a number"),
        ("position_m", "[1,5 km, 2]", "not TOML|must be"),
    ],
)
def test_what_cannot_be_converted_gets_no_number(tmp_path, form, key, typed, words):
    said = refusal(tmp_path, key, form.format(typed))
    assert re.search(words, said) and "leave the unit out" not in said


@pytest.mark.parametrize(
    ("key", "typed", "words"),
    [
        ("velocity_mps", "[-36 km/h, 0]", "-36 km/h is -10"),
        ("velocity_mps", '["-36 km/h", 0]', "-36 km/h is -10"),
        ("velocity_mps", "[-36, 18] km/h", "-36 km/h is -10, 18 km/h is 5"),
        (
            "waypoints_m",
            "[\n[40, 0],  # a = b\n[1.2 km, 30 cm],\n]",
            "1.2 km is 1200, 30 cm is 0.3",
        ),
    ],
)
def test_each_number_of_a_list_is_converted(tmp_path, key, typed, words):
    assert refusal(tmp_path, key, typed).endswith(words)


@pytest.mark.parametrize(
    ("key", "line", "ending"),
    [
        ("speed_mps", "speed_kmh = 5", "speed_mps = 1.38889"),
        ("speed_mps", "sped_km_per_hour = 36", "speed_mps = 10"),
        ("carrier_hz", "carrier_GHz = 24", "carrier_hz = 24e9"),
        ("carrier_hz", "carier_hz = 24e9", "did you mean 'carrier_hz'?"),
        ("carrier_hz", "carrier_ghz = true", "did you mean 'carrier_hz'?"),
        ("sample_rate_hz", "sample_rate_msps = 80", "sample_rate_hz = 80e6"),
        ("data_power_dbm", "data_power_mw = 200", "data_power_w = 0.2"),
        ("velocity_mps", "velocity_kmh = [-36, 18]", "-36 kmh is -10, 18 kmh is 5"),
        ("delay_samples", "delay_us = 5", "'us' cannot be converted to that"),
    ],
)
def test_a_key_in_another_unit_gets_the_converted_value(tmp_path, key, line, ending):
    path = typed_in(tmp_path, key, "0")
    path.write_text(path.read_text().replace(f"\n{key} = 0\n", f"\n{line}\n", 1))
    with pytest.raises(InputError, match=f"{re.escape(ending)}$"):
        load_scene(path)


def test_a_comma_that_may_part_thousands_is_not_taken_for_a_point(tmp_path):
    assert "between thousands" in refusal(tmp_path, "carrier_hz", "1,090 MHz")
    assert "use a point" in refusal(tmp_path, "carrier_hz", "0,125 GHz")


def test_a_unit_in_an_inline_table(tmp_path):
    (tmp_path / "a.toml").write_text("radio = {carrier_hz = 24 GHz, sample_rate_hz = 80e6}")
    with pytest.raises(InputError, match=r"carrier_hz = 24e9$"):
        load_scene(tmp_path / "a.toml")


def test_text_that_looks_like_a_quantity_is_text(tmp_path):
    assert load_scene(typed_in(tmp_path, "name", '"5 km"')).scene.reflectors[0].name == "5 km"
    assert refusal(tmp_path, "constellation", "16qam").endswith("put text in quotes")


@pytest.mark.parametrize(
    ("flag", "typed", "words"),
    [
        ("--rate", "2.048MS/s", "--rate 2.048e6"),
        ("--carrier", "602 MHz", "--carrier 602e6"),
        ("--max-range", "9km", "--max-range 9000"),
        ("--max-speed", "90km/h", "--max-speed 25"),
        ("--max-speed", "9km", "'km' cannot be converted"),
    ],
)
def test_a_flag_with_a_unit(capsys, flag, typed, words):
    assert main(["process", "--tx", "a", "--rx", "b", flag, typed]) == 2
    assert words in capsys.readouterr().err
