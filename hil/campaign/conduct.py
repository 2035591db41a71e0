"""A whole campaign: the runs that its folder still lacks, and then the results."""

from collections.abc import Callable, Collection, Generator, Sequence
from contextlib import closing
from pathlib import Path
from typing import TypeAlias

from drivers.formats.results import SUMMARY_FILE
from hil.campaign.definition import Campaign
from hil.campaign.folder import claimed, write_results
from hil.campaign.outcome import Outcome
from hil.campaign.runner import Runner
from hil.campaign.summary import CampaignSummary, summarise

Executor: TypeAlias = Callable[[Runner, Sequence[int]], Generator[Outcome, None, None]]


def conduct(
    campaign: Campaign,
    folder: Path,
    execute: Executor,
    *,
    runs: int,
    first_seed: int = 0,
    only: Collection[str] = (),
    on_progress: Callable[[int], None] = lambda finished: None,
) -> CampaignSummary:
    runner = Runner(campaign)
    only = runner.schedule.named(only)
    seeds = runner.schedule.seeds(first_seed, runs, only)
    with claimed(folder, campaign) as journal:
        missing = [seed for seed in seeds if seed not in journal.outcomes]
        # A route at a time, since the simulator keeps only the last two routes' truth.
        missing.sort(key=lambda seed: runner.schedule.case(seed).route_key)
        on_progress(runs - len(missing))
        if missing:
            with closing(execute(runner, missing)) as arriving:
                for finished, outcome in enumerate(arriving, runs - len(missing) + 1):
                    (folder / SUMMARY_FILE).unlink(missing_ok=True)  # that of fewer runs
                    journal.add(outcome)
                    on_progress(finished)
        outcomes = [journal.outcomes[seed] for seed in seeds]
        summary = summarise(runner, outcomes, only)
        write_results(folder, outcomes, summary)
    return summary
