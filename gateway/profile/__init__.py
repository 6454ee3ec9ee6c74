"""Link profiles: the YAML files that describe a stream and what carries it."""

from xsgate.gateway.profile.loading import (
    dump_profile,
    load_profile,
    make_profile,
    shipped_profiles,
    with_settings,
)
from xsgate.gateway.profile.model import Profile
from xsgate.gateway.profile.video import Video
