"""The configuration file: the navigator's settings, and where each source's data comes from."""

from navapp.config.file import FILE_KEYS, config_text, load_config
from navapp.config.sources import (
    MOST_LIVE_OFFSET_S,
    GnssConfig,
    GridConfig,
    ImuConfig,
    LidarConfig,
    RawConfig,
    WheelConfig,
    reading_keys,
)
from navapp.config.whole import (
    Config,
    OutputConfig,
    RealtimeConfig,
    RecordingConfig,
    WarmStartConfig,
)

__all__ = [
    "FILE_KEYS",
    "MOST_LIVE_OFFSET_S",
    "Config",
    "GnssConfig",
    "GridConfig",
    "ImuConfig",
    "LidarConfig",
    "OutputConfig",
    "RawConfig",
    "RealtimeConfig",
    "RecordingConfig",
    "WarmStartConfig",
    "WheelConfig",
    "config_text",
    "load_config",
    "reading_keys",
]
