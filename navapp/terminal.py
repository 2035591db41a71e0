"""What the commands say to a person."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

from navcore import Summary

if TYPE_CHECKING:
    from navapp.config import LidarConfig


def describe_run(summary: Summary) -> str:
    if summary.aligned_after_s is None and summary.diagnosis:
        outcome = "never aligned"
    elif summary.aligned_after_s is None:
        outcome = (
            "never aligned. That needs IMU and GNSS data at the same time, while driving: "
            "check time_offset_s and axes"
        )
    else:
        outcome = (
            f"aligned after {summary.aligned_after_s:.1f} s, then ok for "
            f"{100 * summary.availability:.1f} % of the time. Alerts: {summary.continuity.alerts}"
        )
    lines = [
        f"{summary.duration_s:.1f} s of data, {outcome}.",
        f"  {'source':<16}{'used':>9}{'rejected':>10}{'skipped':>9}{'dropped':>9}",
    ]
    for source, n in summary.sources.items():
        causes = ", ".join(f"{count} {cause}" for cause, count in n.dropped_by_cause.items())
        row = f"  {source:<16}{n.used:>9}{n.rejected:>10}{n.skipped:>9}{n.dropped:>9}"
        lines.append(f"{row}  ({causes})" if causes else row)
    if summary.imu_gaps:
        lines.append(f"  Gaps in the IMU data: {summary.imu_gaps}.")
    if summary.diagnosis:
        remedies = ". ".join(finding.remedy for finding in summary.diagnosis)
        lines.append(f"The data contradict the configuration. {remedies}.")
    return "\n".join(lines)


def unused_maps(lidar: "LidarConfig", summary: Summary) -> Iterator[str]:
    if (lidar.file or lidar.detections) and not lidar.has_map:
        yield "the LiDAR was not used: name its poles in lidar.map, or a grid map in lidar.grid.map"
    for is_named, source, what, key in (
        (lidar.map, "lidar", "pole", "lidar.map"),
        (lidar.grid, "grid", "match to the grid map", "lidar.grid.map"),
    ):
        if is_named and not (source in summary.sources and summary.sources[source].used):
            yield (
                f"no {what} was used: check that {key} covers this drive, and the LiDAR's times "
                "and mounting"
            )


def describe_timing(account: Mapping[str, Any]) -> str:
    line = f"{account['ticks']} ticks, {account['missed_deadlines']} of them late"
    if account["latency_p99_ms"] is not None:
        line += f"; 99 % out within {account['latency_p99_ms']:g} ms of their IMU sample"
    if account["cpu_cores"] is not None:
        line += f"; {account['cpu_cores']:.2f} of a core"
    return f"{line}."


def describe_capture(found: Mapping[str, Any]) -> str:
    lines = [f"  {name:<24}{count:>10}" for name, count in found["messages"].items()]
    lines.append(f"  {'bytes discarded':<24}{found['discarded_bytes']:>10}")
    if "frames" in found:
        lines.append(f"  {'complete frames':<24}{len(found['frames']):>10}")
        lines.append(f"  {'incomplete frames':<24}{found['incomplete_frames']:>10}")
    notes = (f"Note: {notice}." for notice in found["notices"])
    return "\n".join([f"Kind: {found['kind']}", *lines, *notes])
