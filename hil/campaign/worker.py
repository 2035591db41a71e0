"""The far end of a campaign, on a local process or a cluster's worker."""

from functools import lru_cache

import msgspec

from hil.campaign.definition import Campaign
from hil.campaign.runner import Runner


def run_encoded(campaign_json: bytes, seed: int) -> bytes:
    return msgspec.json.encode(_runner(campaign_json).run(seed))


@lru_cache(maxsize=2)
def _runner(campaign_json: bytes) -> Runner:
    return Runner(msgspec.json.decode(campaign_json, type=Campaign))
