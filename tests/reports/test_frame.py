from tripbench.limits import Reading
from tripbench.reports import to_frame


def test_one_row_for_each_measurement(make_run):
    bad = {1: {"overcharge_detect": 4.38}, 2: {"overcharge_detect": Reading(4.6, bound="at_least")}}
    run = make_run("characterize", count=2, bad=bad)
    frame = to_frame(run)
    assert len(frame) == 18 * len(run.limits.lines) and frame.simulated.all()
    room = frame.query("id == 'overcharge_detect' and setpoint_c == 25 and repeat == 1")
    assert room[["serial", "value", "max", "verdict", "usable"]].to_numpy().tolist() == [
        ["0001", 4.38, 4.4, "pass", True],
        ["0002", 4.6, 4.4, "fail", False],
    ]


def test_an_empty_run_has_the_same_columns_and_types(make_run):
    assert to_frame(make_run(units=[])).dtypes.equals(to_frame(make_run()).dtypes)
