import asyncio

from stream_app.worker.consumer import vacancies
from stream_app.worker.consumer.vacancies import Vacancies


async def work(places, until):
    async with places.filled():
        await until.wait()


async def is_soon_done(task):
    return bool((await asyncio.wait([task], timeout=0.05))[0])


def test_the_next_block_is_cut_only_once_an_agent_is_free(monkeypatch):
    monkeypatch.setattr(vacancies, "PICK_UP_SECONDS", 60)

    async def scenario():
        places, finished, agents = Vacancies(2), asyncio.Event(), []
        for is_one_left in (True, False):
            waiting = asyncio.create_task(places.wait_after_handing_over())
            assert not await is_soon_done(waiting)
            agents.append(asyncio.create_task(work(places, finished)))
            assert await is_soon_done(waiting) == is_one_left
        finished.set()
        await asyncio.wait_for(asyncio.gather(waiting, *agents), 10)

    asyncio.run(scenario())


def test_dropped_blocks_and_cancelled_agents_use_up_no_place():
    async def scenario():
        places = Vacancies(1)
        for _ in range(2):
            await asyncio.wait_for(places.wait_after_handing_over(), 10)
        agent = asyncio.create_task(work(places, asyncio.Event()))
        waiting = asyncio.create_task(places.wait_after_handing_over())
        assert not await is_soon_done(waiting)
        agent.cancel()
        await asyncio.wait_for(waiting, 10)

    asyncio.run(scenario())
