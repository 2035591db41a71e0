import pytest


def test_drift_gives_both_models_the_filter_and_the_shares(command):
    [found] = command("study", "drift", "--seconds", 15.6, "--json").json["times"]
    # The 2021 paper's STIM300 coasts to 0.1 m in 15.6 s.
    sigmas_m = [found[name] for name in ("precise_m", "approximate_m", "filter_m")]
    assert sigmas_m == pytest.approx([0.1] * 3, abs=0.002)
    assert sum(found["shares"].values()) == pytest.approx(1.0)
    assert max(found["shares"], key=found["shares"].get) == "gyro_noise"


def test_the_navigator_needs_poles_closer_than_the_papers_filter_and_closer_still_if_strict(
    command,
):
    standard, strict = (
        command("study", "spacing", "--speed", 15, "--profile", profile, "--json").json
        for profile in ("standard", "strict")
    )
    assert strict["spacing_m"] < standard["spacing_m"] < standard["papers_spacing_m"]
    assert strict["spacing_m"] < strict["papers_spacing_m"] < standard["papers_spacing_m"]


def test_initialisation_is_no_slower_with_zero_velocity_or_with_integers(command, monkeypatch):
    monkeypatch.setattr("navcore.planning.start.LONGEST_WAIT_S", 900.0)
    options = "--frequencies", 2, "--sigma", 0.2, "--json"
    found = {k: v["median_s"] for k, v in command("study", "initialisation", *options).json.items()}
    assert 0 < found["validated_with_zupt"] <= found["validated_without_zupt"]
    assert found["validated_without_zupt"] < found["float_with_zupt"] <= found["float_without_zupt"]


def test_the_yaw_is_found_by_accelerating_and_not_while_parked(command):
    found = command("study", "yaw", "--json").json
    assert found["parked"]["aligned_s"] is None
    assert found["parked"]["sigma_deg"][-1] > 5.0
    assert 1.0 <= found["z"]["aligned_s"] <= 8.0
    assert found["z"]["sigma_deg"][-1] < found["straight"]["sigma_deg"][-1] < 0.1


def test_a_canyon_is_better_crossed_quickly(command):
    options = "--height", 40, "--speed", 5, "--speed", 20, "--json"
    slow, fast, slow_wheels, _ = command("study", "canyon", *options).json["trips"]
    assert slow["availability"] < fast["availability"]
    assert fast["sigma_m"] < slow_wheels["sigma_m"] < slow["sigma_m"]


def test_without_json_there_is_a_table(command):
    code, out, _ = command("study", "yaw")
    assert code == 0
    assert "parked    not reached" in out


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("drift", "--seconds", "nan"), "--seconds"),
        (("spacing", "--speed", 0), "--speed"),
        (("spacing", "--sensors", "gnss"), "--sensors"),
        (("yaw", "--systems", "GPS"), "letters of GREC"),
        (("canyon", "--width", 1), "--width"),
    ],
)
def test_a_bad_option_is_named(command, arguments, words):
    code, out, err = command("study", *arguments)
    assert (code, out) == (2, "")
    assert words in err
