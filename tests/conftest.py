import importlib.util
import json
import os
import sys
from pathlib import Path

import hypothesis
import pytest
from without_regex import strip_pyarrow

ROOT = Path(__file__).resolve().parents[1]
strip_pyarrow()

# Seeded, so that every run tries the same inputs. `--hypothesis-profile=long` tries far more.
for profile, examples in (("quick", 60), ("long", 5000)):
    hypothesis.settings.register_profile(
        profile,
        max_examples=examples,
        derandomize=True,
        deadline=None,
        database=None,
        suppress_health_check=list(hypothesis.HealthCheck),
    )
hypothesis.settings.load_profile("quick")

# The checkout is the package, whatever its folder is called.
if "spillover" not in sys.modules:
    spec = importlib.util.spec_from_file_location("spillover", ROOT / "__init__.py")
    sys.modules["spillover"] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(sys.modules["spillover"])


@pytest.fixture(scope="session")
def root():
    return ROOT


@pytest.fixture(scope="session")
def data():
    folder = os.environ.get("SPILLOVER_DATA")
    if not folder:
        pytest.skip("SPILLOVER_DATA is not set, and the reference data may not be redistributed")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def bosnia_reference(data):
    return json.loads((data / "bosnia" / "reference.json").read_text())
