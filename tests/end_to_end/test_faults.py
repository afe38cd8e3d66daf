"""The fault harness, in short. docs/faults.md has the long runs."""

import subprocess
import sys
from random import Random

import pytest

from benchmarks import harness
from benchmarks.faults import checks, faults


def run_harness(tmp_path, *options):
    command = [sys.executable, "-m", "benchmarks.faults", *options]
    done = subprocess.run(command, env=harness.environment(tmp_path), capture_output=True, text=True)
    assert "Traceback" not in done.stderr, done.stderr
    return done.returncode, done.stdout


def test_one_fault_of_each_kind_loses_nothing(tmp_path):
    status, said = run_harness(tmp_path, "--faults=6")

    assert (status, said.splitlines()[-1]) == (0, "Nothing was lost."), said
    for kind in "kill-worker", "kill-command", "kill-database", "freeze-worker", "reset-offsets":
        assert kind in said


def test_acknowledging_before_appending_is_caught(tmp_path):
    # The bug shows only if a kill falls between an acknowledgement and its append, which no seed can fix.
    for count in 5, 10, 20:
        status, said = run_harness(tmp_path, f"--faults={count}", "--only=kill-worker", "--bug=acknowledge-first")
        if status:
            break

    assert status == 1, said
    assert "has 0 ends" in said and "work is left undone" in said


@pytest.mark.parametrize("brokers", [1, 3])
def test_a_seed_fixes_the_schedule_which_has_every_kind_and_no_late_reset(brokers):
    def draw(seed):
        return faults.schedule(list(faults.WEIGHTS), 200, brokers, Random(seed))

    assert draw(1) == draw(1) != draw(2)
    for schedule in map(draw, range(20)):
        assert len(schedule) == 200 and set(schedule) == set(faults.WEIGHTS)
        assert faults.reset_offsets not in schedule[151:]
        assert brokers == 1 or schedule.count(faults.kill_broker) == 1


def event(id, step, outcome="success", **detail):
    facts = {"objects": [{"id": "a"}], "delivery": "d", "run": None, "note": ""}
    return {"id": id, "step": step, "outcome": outcome, "detail": detail, **facts}


def test_a_doubled_step_a_second_end_and_a_false_verdict_are_seen():
    deliveries = [{"id": "d", "name": "stored-1", "status": "stored"}]
    sound = [event("1", "ingestion", version=1), event("2", "completion"), event("3", "ingestion", version=2)]
    unsound = [*sound, event("4", "ingestion", version=2), event("5", "appraisal", "failure")]

    def judge(events):
        ends, verdicts = checks.one_end(events, deliveries), checks.no_false_verdict(events, deliveries)
        return [*checks.no_step_twice(events), *ends, *verdicts]

    assert judge(sound) == []
    assert judge(unsound) == [
        "ingestion of version 2 of a counts 2 times",
        "delivery stored-1 has 2 ends, and is stored",
        "appraisal 5 failed, though nothing is wrong: ",
    ]
