"""A model under MPI on one machine, with no scheduler."""

import pytest

pytestmark = pytest.mark.cluster


@pytest.mark.parametrize(("tasks", "cores", "threads"), [(3, 6, 2), (3, 2, 1), (1, 4, 2)])
def test_mpirun_starts_the_tasks_however_many_cores_there_are(ocean, tasks, cores, threads):
    ocean.describe("echo {tasks} {threads} > layout\nmpirun", tasks=tasks, threads=2)
    ocean.design(0.5, 2.0)
    assert "1 run finished, and 1 failed: r2." in ocean.simulate("--cores", str(cores))
    assert ocean.output("r1") == [tasks, threads, tasks * 0.5]
    assert (ocean.folder / "runs/r1/layout").read_text() == f"{tasks} {threads}\n"


def test_a_model_that_stops_with_status_0_has_failed(ocean):
    ocean.describe("mpirun", tasks=2)
    ocean.design(-1.0)
    shown = ocean.simulate(ok=False)
    assert "ABNORMAL END" in shown
    assert "ended with status 0, but it did not write out.txt" in shown
