"""A campaign's runs on other processes: both ends."""

from collections.abc import Generator, Sequence
from contextlib import closing
from functools import lru_cache

import msgspec

from hil.campaign.definition import Campaign
from hil.campaign.outcome import PROCESS_DIED, Outcome
from hil.campaign.runner import Runner
from hil.workers import Workers


def run_on(
    workers: Workers, runner: Runner, seeds: Sequence[int]
) -> Generator[Outcome, None, None]:
    with closing(workers(__name__, msgspec.json.encode(runner.campaign), seeds)) as replies:
        for index, reply in replies:
            if reply is None:
                yield runner.crashed(seeds[index], PROCESS_DIED)
            else:
                yield msgspec.json.decode(reply, type=Outcome)


def run_encoded(campaign_json: bytes, seed: int) -> bytes:
    return msgspec.json.encode(_runner(campaign_json).run(seed))


@lru_cache(maxsize=2)
def _runner(campaign_json: bytes) -> Runner:
    return Runner(msgspec.json.decode(campaign_json, type=Campaign))
