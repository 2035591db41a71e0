"""The far end of a campaign. As a program, it reads a campaign and then seeds, a line each."""

import gc
import signal
import sys
from functools import lru_cache

import msgspec

from hil.campaign.definition import Campaign
from hil.campaign.runner import Runner


def run_encoded(campaign_json: bytes, seed: int) -> bytes:
    return msgspec.json.encode(_runner(campaign_json).run(seed))


@lru_cache(maxsize=2)
def _runner(campaign_json: bytes) -> Runner:
    return Runner(msgspec.json.decode(campaign_json, type=Campaign))


def _serve() -> None:
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)  # end quietly if the campaign was killed
    gc.freeze()
    gc.disable()  # a run's measurements are many, and hold no cycles
    replies, sys.stdout = sys.stdout.buffer, sys.stderr  # a stray print is no reply
    campaign_json = sys.stdin.buffer.readline()
    for line in sys.stdin.buffer:
        replies.write(run_encoded(campaign_json, int(line)) + b"\n")
        replies.flush()
        gc.collect()  # its navigator does, and takes megabytes


if __name__ == "__main__":
    _serve()
