import asyncio
import errno
import os
import time

import pytest

from events.errors import EnvironmentFault
from services.runtime.worker_pool import ToolLimits, WorkerPool
from services.workflow.tools import Job, ToolFailure


@pytest.fixture
async def pool():
    pool = WorkerPool(ToolLimits(workers=1, memory_mb=200))
    yield pool
    await pool.close()


async def test_a_crash_a_hang_and_a_glutton_each_cost_their_own_job(pool):
    results = await pool.map(
        [
            Job(abs, (-1,)),
            Job(os.abort, ()),
            Job(abs, (-2,)),
            Job(time.sleep, (600,), effort=0.003),
            Job(exec, ("import time; held = b'x' * 400 * 2**20; time.sleep(600)", {})),
            Job(int, ("no number",)),
            Job(abs, (-3,)),
        ]
    )

    assert [result for result in results if not isinstance(result, ToolFailure)] == [1, 2, 3]
    reasons = [result.reason for result in results if isinstance(result, ToolFailure)]
    for reason, expected in zip(reasons, ("crashed (Abort", "no answer", "memory", "ValueError"), strict=True):
        assert expected in reason


async def test_a_long_job_does_not_keep_others_waiting(pool):
    long = asyncio.create_task(pool.map([Job(time.sleep, (600,))]))
    await asyncio.sleep(0)

    assert await pool.map([Job(abs, (-1,))]) == [1]
    assert not long.done()
    long.cancel()


async def test_a_full_disk_is_no_verdict(pool):
    with pytest.raises(EnvironmentFault, match="full"):
        await pool.map([Job(exec, (f"raise OSError({errno.ENOSPC}, 'full')",))])


async def test_a_worker_that_is_killed_once_costs_nothing(pool, tmp_path):
    once = f"import os\nif not os.path.exists({str(tmp_path / 'x')!r}): os.mkdir({str(tmp_path / 'x')!r}); os.abort()"

    assert await pool.map([Job(exec, (once,))]) == [None]
    assert (tmp_path / "x").exists()
