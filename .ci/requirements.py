"""Prints the requirements for the build, or the oldest allowed version of each dependency."""

import sys
import tomllib
from pathlib import Path

settings = tomllib.loads(Path("pyproject.toml").read_text())
build = settings["build-system"]["requires"]
if sys.argv[1] == "build":
    print(*build, "cmake", "ninja")  # scikit-build-core adds these where the system lacks them
else:
    extras = settings["project"]["optional-dependencies"]
    names = "dask", "eccodes", "era5", "maps", "terrain", "zarr"
    optional = [item for name in names for item in extras[name]]
    for requirement in (*build, *settings["project"]["dependencies"], *optional):
        name, version = requirement.split(">=")
        print(f"{name.partition('[')[0]}=={version}")
