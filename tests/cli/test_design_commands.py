"""The commands of the design studies: their JSON, their files and their exit statuses."""

import json

import pytest

BED = ("one_region", "--set", "conductivity=1.2", "--set", "wall_coefficient=180", "--jobs", 1)
SHORTEST = (*BED, "--minimise", "length", "--vary")


@pytest.mark.slow
def test_optimise_prints_and_saves_the_best_design(bedsim_command, tmp_path):
    limit = ("--subject-to", "mean_cup_temperature <= 17.58654 °C")
    done = bedsim_command(
        "optimize", *SHORTEST, "length=10cm,2m", *limit, "--json", "--out", tmp_path
    )
    found = json.loads(done.out)
    assert done.status == 0 and found["best"]["length"] == pytest.approx(0.5, rel=2e-4)
    assert found["results"]["mean_cup_temperature"] <= 290.73654
    assert {path.name for path in tmp_path.iterdir()} == {
        f"optimum.{x}" for x in ("csv", "json", "png")
    }


def test_nothing_feasible_exits_1_with_the_nearest_design(bedsim_command):
    done = bedsim_command("optimise", *SHORTEST, "length=0.1,0.5", "--subject-to", "ntu >= 3")
    assert done.status == 1 and "MISSED" in done.out
    assert "length=0.5, misses ntu >= 3 by 1.134" in done.err


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (("optimise", *SHORTEST, "length=2,1"), "lower end first"),
        (("optimise", *SHORTEST, "length=1,2", "--subject-to", "nut > 1"), "no result nut"),
        (("optimise", *SHORTEST, "length=1,2", "--vary", "length=2,3"), "length twice"),
        (("uncertainty", *BED), "say what is uncertain"),
        (("uncertainty", *BED, "--vary", "length=±1%", "--probability", "nut > 1"), "no result"),
    ],
)
def test_bad_input_exits_2(bedsim_command, words, message):
    done = bedsim_command(*words)
    assert (done.status, done.out) == (2, "") and message in done.err


def test_uncertainty_gives_the_probability_of_a_condition(bedsim_command):
    asked = ("--vary", "length=+-5%", "--probability", "ntu > 1.8660688", "--samples", 8)
    found = json.loads(bedsim_command("uncertainty", *BED, *asked, "--json").out)
    assert found["probabilities"] == pytest.approx({"ntu > 1.8660688": 0.5}, abs=2e-3)
    assert (found["runs"], found["failed"]) == (8, 0)
