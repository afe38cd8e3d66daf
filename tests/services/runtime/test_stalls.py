import asyncpg
import pytest

from services.runtime.stalls import reason_of


async def test_a_lost_connection_is_put_in_plain_words_and_a_wrong_query_is_not(new_database):
    db = await asyncpg.connect(new_database())
    reasons = []
    for query in "SELECT nothing", "SELECT pg_terminate_backend(pg_backend_pid()), pg_sleep(60)", "SELECT 1":
        with pytest.raises((asyncpg.PostgresError, asyncpg.InterfaceError)) as caught:
            await db.fetch(query)
        reasons.append(reason_of(caught.value))

    assert [reason.startswith("The connection to the database was lost.") for reason in reasons] == [False, True, True]
