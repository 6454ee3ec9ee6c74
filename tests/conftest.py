"""Fixtures for what lies outside the repository. Tests that need one skip where it is missing."""

import importlib.util
import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")

PEER_PROGRAMS = ("jxs_encoder", "jxs_decoder", "SvtJpegxsEncApp", "SvtJpegxsDecApp")


@pytest.fixture(scope="session")
def shared():
    """The folder of third-party test data."""
    folder = Path(os.environ.get("XSGATE_SHARED", Path(__file__).parents[2] / "shared"))
    if not (folder / "peers.py").exists():
        pytest.skip("the third-party test data is missing: set XSGATE_SHARED to its folder")
    return folder


@pytest.fixture(scope="session")
def peers(shared):
    """The module that runs the reference software and SVT-JPEG-XS."""
    folder = os.environ.get("JXS_PEERS")
    if not folder or not all(Path(folder, program).exists() for program in PEER_PROGRAMS):
        pytest.skip("the other JPEG XS codecs are missing: set JXS_PEERS to the folder of their programs")
    spec = importlib.util.spec_from_file_location("peers", shared / "peers.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module
