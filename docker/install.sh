#!/usr/bin/env bash
# install.sh FOLDER: all that a task manager or a client needs. It takes Python 3.11 or 3.12, a JDK and Maven.
# Afterwards, put FOLDER/bin first on the PATH, and set EDGETIDE_CACHE to FOLDER/cache.
set -euo pipefail
here=$(cd "$(dirname "$0")" && pwd)
"${PYTHON:-python3}" -m venv "$1"
"$1/bin/pip" install --quiet --no-compile "$(dirname "$here")[flink,mpi]"
install "$here/flink.sh" "$1/bin/flink"
install "$here/demo.sh" "$1/bin/edgetide-cluster-demo"
# It builds the jars, and tries the engine and MPI.
EDGETIDE_CACHE="$1/cache" "$1/bin/edgetide" doctor
